// Children under an optional heading. layout.css places them by the container's kind; all text stays text.

function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), {className})
  node.append(...children)
  return node
}

export function render({model}) {
  const [title, note, cover] = [element("h2", "title"), element("span", "note"), element("p", "cover")]
  const heading = element("header", "", title, note, ...model.get_child("tools"))
  const items = model.get_child("items")
  const isPicture = model.kind.includes("picture-card")
  const content = isPicture ? element("div", "content stage", element("div", "picture", ...items)) : element("div", "content", ...items)
  const layout = element("section", `layout ${model.kind}`, heading, content, cover)

  const refresh = () => {
    title.textContent = title.title = model.title
    note.textContent = note.title = model.note
    cover.textContent = model.cover
    heading.hidden = !(model.title || model.note)
    layout.classList.toggle("covered", model.cover !== "")
    layout.classList.toggle("empty", model.shown === -2 || items.length === 0)
    // Classes on a child would be lost when Bokeh draws it again.
    items.forEach((item, index) => item.toggleAttribute("data-away", model.shown >= 0 && index !== model.shown))
    for (const [name, value] of Object.entries(model.variables)) layout.style.setProperty(name, value)
  }
  model.on(["title", "note", "cover", "shown", "variables"], refresh)
  refresh()
  if (model.announce) setTimeout(() => model.send_msg("drawn"), 50)
  return layout
}
