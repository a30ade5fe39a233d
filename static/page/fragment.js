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

// Changes only what differs. A button that is replaced between press and release would lose its click and its focus.
function morph(old, wanted) {
  const children = [...wanted.childNodes]
  while (old.childNodes.length > children.length) old.lastChild.remove()
  children.forEach((child, index) => {
    const present = old.childNodes[index]
    if (!present) return old.append(child)
    if (present.nodeName !== child.nodeName) return present.replaceWith(child)
    if (child.nodeType !== Node.ELEMENT_NODE) return present.data === child.data || (present.data = child.data)
    for (const {name} of [...present.attributes]) if (!child.hasAttribute(name)) present.removeAttribute(name)
    for (const {name, value} of child.attributes) if (present.getAttribute(name) !== value) present.setAttribute(name, value)
    morph(present, child)
  })
}

export function render({model}) {
  const root = Object.assign(document.createElement("div"), {className: "fragment"})
  const refresh = () => morph(root, Object.assign(document.createElement("template"), {innerHTML: model.html}).content)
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
