// A choice that matches the system's is not kept, so the page follows the system again from then on.

const KEY = "pspr-theme"

export function render({model, view}) {
  const system = matchMedia("(prefers-color-scheme: dark)")
  const button = Object.assign(document.createElement("button"), {className: "on-dark", textContent: "◐", ariaLabel: "Dark theme", title: "Light or dark"})
  const apply = () => {
    const kept = localStorage.getItem(KEY)
    button.ariaPressed = model.dark = kept ? kept === "dark" : system.matches
  }
  button.onclick = () => {
    if (model.dark !== system.matches) localStorage.removeItem(KEY)
    else localStorage.setItem(KEY, model.dark ? "light" : "dark")
    apply()
  }
  system.onchange = apply
  view.el.toggleAttribute("data-widget", true)
  setTimeout(apply)
  return button
}
