// Children under an optional heading. layout.css places them by the container's kind; all text stays text.

function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), {className})
  node.append(...children)
  return node
}

function iconButton(className, onclick) {
  return Object.assign(element("button", `icon ${className}`), {onclick})
}

// Bokeh 3.10 misses a change of size that comes while a figure is first drawn or is hidden. It has no public
// call for a new layout, so this uses its views' own methods, and does nothing where they are gone.
function keepFitted(view, box) {
  const fit = () => {
    for (const plot of view.child_views?.filter((child) => child.repainted && child.el?.clientWidth) ?? []) {
      const {width, height} = plot.layout?.bbox ?? {}
      if (Math.abs(width - plot.el.clientWidth) + Math.abs(height - plot.el.clientHeight) > 2) plot.invalidate_layout?.()
      plot.request_repaint?.()
    }
  }
  const observer = new ResizeObserver(() => requestAnimationFrame(fit))
  observer.observe(box)
  return observer
}

// All that lies behind a card in full screen. Messages lie on top.
function behind(node) {
  const parent = node.parentNode ?? node.host
  if (!parent || node === document.body) return []
  const siblings = [...(node.parentNode?.children ?? [])].filter((other) => other !== node)
  return [...siblings.filter((other) => !other.inert && !other.shadowRoot?.querySelector(".toasts")), ...behind(parent)]
}

// In full screen, Escape only leaves it, and the focus stays off what is hidden.
function holdFocus(model, layout, signal) {
  let [opener, hidden] = [null, []]
  const pressed = (event) => {
    if (event.key !== "Escape" || !model.enlarged) return
    event.stopImmediatePropagation()
    model.enlarged = false
  }
  const release = () => hidden.splice(0).forEach((node) => (node.inert = false))
  const follow = () => {
    release()
    if (!model.enlarged) return opener?.focus()
    if (!layout.isConnected) return signal.aborted || requestAnimationFrame(follow)
    opener = focusedElement()
    hidden = behind(layout)
    hidden.forEach((node) => (node.inert = true))
    layout.focus()
  }
  addEventListener("keydown", pressed, {signal, capture: true})
  signal.addEventListener("abort", release)
  layout.tabIndex = -1
  model.on("enlarged", follow)
  follow()
}

function focusedElement() {
  let node = document.activeElement
  while (node?.shadowRoot?.activeElement) node = node.shadowRoot.activeElement
  return node
}

function lendFocus(model, layout) {
  let opener = null
  layout.tabIndex = -1
  model.on("shown", () => {
    if (model.shown < 0) return (focusedElement() === document.body || layout.matches(":focus-within")) && opener?.focus()
    opener = focusedElement()
    layout.focus()
  })
}

export function render({model, view}) {
  const [title, note, cover] = [element("h2", "title"), element("span", ""), element("p", "cover")]
  const [download, enlarge] = [exportMenu(model), iconButton("enlarge", () => (model.enlarged = !model.enlarged))]
  const isCard = model.kind.includes("card")
  const heading = element("header", "", title, element("span", "note", note), ...model.get_child("tools"), ...(isCard ? [element("span", "icons", download, enlarge)] : []))
  const [items, footer] = [model.get_child("items"), element("footer", "", ...model.get_child("footer"))]
  const isPicture = model.kind.includes("picture-card")
  const content = isPicture ? element("div", "content stage", element("div", "picture", ...items, footer)) : element("div", "content", ...items)
  const layout = element("section", `layout ${model.kind}`, heading, content, ...(isPicture ? [] : [footer]), cover)

  const refresh = () => {
    title.textContent = title.title = model.title
    if (model.step) title.dataset.step = model.step
    note.textContent = note.title = model.note
    cover.textContent = model.cover
    heading.hidden = !(model.title || model.note)
    download.hidden = !(model.figure_id || model.can_save) || model.cover !== ""
    if (model.figure_id) Object.assign(content, {tabIndex: model.cover ? -1 : 0, role: "group", ariaLabel: `Plot; ${KEYS_HINT}`})
    if (layout.classList.contains("covered") !== (model.cover !== "")) content.inert = model.cover !== ""
    enlarge.title = model.enlarged ? "Back (Escape)" : "Full screen"
    enlarge.ariaLabel = model.enlarged ? "Leave full screen" : ["Full screen", model.title].filter(Boolean).join(": ")
    layout.dataset.variant = model.variant
    layout.classList.toggle("enlarged", model.enlarged)
    layout.classList.toggle("covered", model.cover !== "")
    layout.classList.toggle("empty", model.shown === -2 || items.length === 0)
    // Classes on a child would be lost when Bokeh draws it again.
    items.forEach((item, index) => item.toggleAttribute("data-away", model.shown >= 0 && index !== model.shown))
    for (const [name, value] of Object.entries(model.variables)) layout.style.setProperty(name, value)
  }
  model.on(["title", "note", "cover", "shown", "variables", "variant", "enlarged", "figure_id"], refresh)
  refresh()
  const observer = keepFitted(view, isPicture ? content.firstChild : content)
  model.on("remove", () => observer.disconnect())
  if (isCard) {
    handleZoom(model, content)
    const removed = new AbortController()
    holdFocus(model, layout, removed.signal)
    model.on("remove", () => removed.abort())
  }
  // Panel's `js_on_click` never reaches a button on a page that is built later.
  if (model.draws) content.addEventListener("click", (event) => event.composedPath().includes(items[0]) && startDrawing(model.draws), true)
  if (model.takes_focus) lendFocus(model, layout)
  if (model.announce) allowSlowDrags()
  if (model.announce) setTimeout(() => model.send_msg("drawn"), 50)
  return layout
}
