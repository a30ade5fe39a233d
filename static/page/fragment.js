// Markup that the server has escaped.

export function render({model}) {
  const root = Object.assign(document.createElement("div"), {className: "fragment"})
  const refresh = () => (root.innerHTML = model.html)
  model.on("html", refresh)
  refresh()
  return root
}
