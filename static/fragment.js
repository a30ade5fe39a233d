// Markup that the server has escaped, with clicks passed back to it.

async function copy(button) {
  const text = button.dataset.link ? new URL(button.dataset.link, location.href).href : button.dataset.copy
  try {
    await navigator.clipboard.writeText(text)
    const label = button.textContent
    button.textContent = "Copied"
    setTimeout(() => (button.textContent = label), 1200)
  } catch {
    prompt("Copy this:", text) // a page served over plain HTTP has no clipboard
  }
}

export function render({model}) {
  const root = Object.assign(document.createElement("div"), {className: "fragment"})
  const refresh = () => {
    const focused = root.getRootNode().activeElement?.dataset
    root.innerHTML = model.html
    const same = (button) => button.dataset.action === focused?.action && button.dataset.value === focused?.value
    Array.from(root.querySelectorAll("[data-action]")).find(same)?.focus()
  }
  root.addEventListener("click", (event) => {
    const button = event.target.closest("[data-action], [data-copy], [data-link]")
    if (!button) return
    const {action, value = "", confirm: question, ask, answer} = button.dataset
    if (!action) return copy(button)
    if (question && !confirm(question)) return
    const reply = ask ? prompt(ask, answer) : ""
    if (reply !== null) model.send_msg({action, value: ask ? `${value} ${reply}` : value})
  })
  model.on("html", refresh)
  refresh()
  return root
}
