// The widgets of inputs.py. Each builder returns its element, and a function that brings it up to date.

const DRAG_MS = 150
const REPEAT_MS = 200
const TEXT_FIELDS = "input:not([type=checkbox], [type=range]), textarea"

function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties)
  node.append(...children)
  return node
}

// Keeps the elements that are there, as a new one would lose the focus and a click that has begun.
function resize(parent, count, build) {
  while (parent.children.length > count) parent.lastChild.remove()
  while (parent.children.length < count) parent.append(build(parent.children.length))
  return [...parent.children]
}

// The user's value stands until the server has answered every entry, so a late update never undoes a newer key.
function entries(model) {
  let [count, latest] = [model.answered, null]
  return {
    get value() {
      return count > model.answered ? latest : model.value
    },
    send(value) {
      latest = value
      count = Math.max(count, model.answered) + 1
      model.send_msg({value, count})
    },
  }
}

function labelled(model, control, refresh, ...others) {
  const name = make("span", {className: "name"})
  const update = () => {
    name.textContent = model.caption || model.label
    control.ariaLabel = model.label
    control.disabled = model.disabled
    refresh()
  }
  return [make("label", {}, name, control, ...others), update]
}

function keyName({key, ctrlKey, metaKey, altKey, shiftKey}) {
  const held = [(ctrlKey || metaKey) && "Ctrl", altKey && "Alt", shiftKey && "Shift"]
  return [...held, key?.length === 1 ? key.toLowerCase() : key].filter(Boolean).join("+")
}

function isForTheField(event) {
  const [target] = event.composedPath()
  if (event.key === "Escape") return false
  return target.matches?.(event.key.startsWith("Arrow") ? "input, textarea, select, [role=combobox], [role=option]" : TEXT_FIELDS)
}

// Neither on another page, nor behind a card in full screen.
function isOnTop(node) {
  const {left, top, width, height} = node.getBoundingClientRect()
  return width > 0 && node.contains(node.getRootNode().elementFromPoint(left + width / 2, top + height / 2))
}

function inFull(address) {
  return new URL(address, location.href).href
}

async function copy(text, label) {
  try {
    await navigator.clipboard.writeText(text)
    const before = label.textContent
    if (before !== "Copied") setTimeout(() => (label.textContent = before), 1200)
    label.textContent = "Copied"
  } catch {
    prompt("Copy this:", text) // a page served over plain HTTP has no clipboard
  }
}

function button(model, signal) {
  const [text, note] = [make("span", {className: "text"}), make("span", {className: "note"})]
  const onclick = ({detail: clicks}) => (model.once && clicks > 1) || model.send_msg("click")
  const node = make("button", {onclick}, text, note)
  const press = (event) => {
    if (!model.keys.includes(keyName(event)) || isForTheField(event)) return
    if (!(model.look === "shortcut" ? node.getRootNode().host.checkVisibility() : isOnTop(node))) return
    event.preventDefault()
    node.click()
  }
  addEventListener("keydown", press, {signal})
  // The next step is asked for only once the last has arrived, so a slow link never falls behind.
  let timer = null
  model.on("repeats", () => {
    clearTimeout(timer)
    if (model.repeats) timer = setTimeout(() => node.checkVisibility() && node.click(), REPEAT_MS)
  })
  const refresh = () => {
    Object.assign(node, {ariaLabel: model.label, ariaPressed: model.pressed, disabled: model.disabled})
    text.textContent = model.caption || model.label
    note.textContent = model.note
  }
  return [node, refresh]
}

function copyButton(model) {
  const node = make("button", {}, model.label)
  node.onclick = () => copy(model.is_address ? inFull(model.value) : model.value, node)
  return [node, () => Object.assign(node, {ariaLabel: model.label, disabled: !model.value})]
}

function select(model) {
  const entry = entries(model)
  const menu = make("select", {onchange: () => entry.send(Object.values(model.options)[menu.selectedIndex])})
  return labelled(model, menu, () => {
    const labels = Object.keys(model.options)
    resize(menu, labels.length, () => new Option()).forEach((option, index) => (option.text = labels[index]))
    menu.selectedIndex = Object.values(model.options).indexOf(entry.value)
  })
}

function toggles(model) {
  const entry = entries(model)
  const group = make("div", {role: "group"})
  const refresh = () => {
    const options = Object.entries(model.options)
    group.ariaLabel = model.label
    resize(group, options.length, () => make("button")).forEach((node, index) => {
      const [textContent, value] = options[index]
      const onclick = () => {
        entry.send(value)
        refresh()
      }
      Object.assign(node, {textContent, onclick, ariaPressed: value === entry.value, disabled: model.disabled && value !== entry.value})
    })
  }
  return [group, refresh]
}

function checkbox(model) {
  const entry = entries(model)
  const box = make("input", {type: "checkbox", onchange: () => entry.send(box.checked)})
  return labelled(model, box, () => (box.checked = entry.value))
}

function slider(model) {
  const entry = entries(model)
  let timer = null
  const send = () => {
    clearTimeout(timer)
    timer = null
    entry.send(range.valueAsNumber)
  }
  const range = make("input", {type: "range", onchange: send, oninput: () => (timer ??= setTimeout(send, DRAG_MS))})
  return labelled(model, range, () => {
    Object.assign(range, {min: model.start, max: model.end, step: model.step})
    if (!range.matches(":active")) range.value = entry.value
  })
}

function textField(model) {
  const entry = entries(model)
  const field = model.rows > 1 ? make("textarea", {rows: model.rows}) : make("input")
  Object.assign(field, {maxLength: 20000, oninput: () => entry.send(field.value)})
  return labelled(model, field, () => field.value === entry.value || (field.value = entry.value))
}

function written(value) {
  if (value === null) return ""
  const isLong = value !== 0 && (Math.abs(value) >= 1e6 || Math.abs(value) < 1e-4)
  return isLong ? value.toExponential().replace("+", "") : String(value)
}

function numberField(model) {
  const entry = entries(model)
  let isEdited = false
  const problem = make("span", {className: "problem", role: "alert"})
  const field = make("input", {onfocus: () => field.select(), oninput: () => (isEdited = true)})
  const send = () => {
    if (isEdited) entry.send(field.value)
    isEdited = false
  }
  const refresh = () => {
    field.placeholder = model.placeholder
    problem.textContent = model.problem
    const text = typeof entry.value === "string" ? entry.value : written(entry.value)
    if (isEdited || field.value === text) return
    field.value = text
    if (field.matches(":focus")) field.select()
  }
  field.onblur = () => {
    if (!isEdited) model.problem = ""
    send()
  }
  field.onkeydown = ({key}) => {
    if (key === "Enter") send()
    if (key !== "Escape") return
    isEdited = false
    refresh()
  }
  return labelled(model, field, refresh, problem)
}

function tiles(model) {
  const group = make("div", {role: "group"})
  const act = (action, {key, caption}, node) => {
    if (action.link) return copy(inFull(action.link.replace("{}", key)), node)
    if (action.confirm && !confirm(action.confirm.replace("{}", () => caption))) return
    const replies = action.prompt ? [prompt(action.prompt, caption)] : []
    if (replies[0] !== null) model.send_msg({action: action.label, values: [key, ...replies]})
  }
  const build = (index) => {
    const onclick = (action) => (event) => act(action, model.tiles[index], event.currentTarget)
    const caption = make("span", {}, make("b"), " ", make("span", {className: "note"}))
    const tile = make("button", {className: "tile", onclick: onclick({label: ""})}, make("img", {alt: ""}), caption, make("span", {className: "tag"}))
    const small = model.actions.map((action) => make("button", {onclick: onclick(action)}, action.caption || action.label))
    return make("div", {}, tile, make("span", {className: "actions"}, ...small))
  }
  const refresh = () => {
    group.ariaLabel = model.label
    resize(group, model.tiles.length, build).forEach((cell, index) => {
      const {label, caption = "", note = "", tag = "", pressed = null} = model.tiles[index]
      const [tile, actions] = cell.children
      const picture = model.pictures[index] ?? ""
      Object.assign(tile, {ariaLabel: label, ariaPressed: pressed})
      if (tile.firstChild.src !== picture) tile.firstChild.src = picture
      for (const [part, text] of Object.entries({b: caption, ".note": note, ".tag": tag})) tile.querySelector(part).textContent = text
      ;[...actions.children].forEach((node, place) => (node.ariaLabel = node.title = `${model.actions[place].label} ${caption}`))
    })
  }
  return [group, refresh]
}

const FOLLOWED = "label description disabled shown look value answered options caption note pressed start end problem tiles pictures".split(" ")

function rendered(build) {
  return ({model, view}) => {
    const removed = new AbortController()
    const [node, refresh] = build(model, removed.signal)
    const update = () => {
      node.className = `${build.name} ${model.look}`
      node.title = model.description ?? ""
      view.el.toggleAttribute("data-hidden", !model.shown)
      view.el.toggleAttribute("data-widget", build !== tiles)
      view.el.toggleAttribute("data-shortcut", model.look === "shortcut")
      refresh()
    }
    model.on(FOLLOWED.filter((name) => name in view.model.data.properties), update)
    model.on("remove", () => removed.abort())
    update()
    return node
  }
}
