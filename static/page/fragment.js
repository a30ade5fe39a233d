// Markup that the server has escaped, with clicks, keys and changes of fields passed back to it.

const REPEAT_MS = 200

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
    for (const {name} of [...present.attributes]) if (!child.hasAttribute(name) && name !== "open") present.removeAttribute(name)
    // A field that was once touched no longer follows its attribute. One in the user's hand is left alone.
    const isInUse = present.matches(":active") || (present.matches(":focus") && present.defaultValue === child.defaultValue)
    for (const {name, value} of child.attributes) if (present.getAttribute(name) !== value) present.setAttribute(name, value)
    if (present.nodeName === "INPUT" && !isInUse) present.value = child.defaultValue
    if (present.nodeName === "OPTION") present.selected = child.defaultSelected
    morph(present, child)
  })
}

const TEXT_FIELDS = "input:not([type=checkbox], [type=range]), textarea"
const ARROW_FIELDS = "input, select, [role=combobox], [role=menuitem], [role=option]"

function isForTheField(event) {
  const [target] = event.composedPath()
  return target.matches?.(event.key.startsWith("Arrow") ? `${TEXT_FIELDS}, ${ARROW_FIELDS}` : TEXT_FIELDS)
}

// Neither on another page, nor behind a card in full screen.
function isOnTop(button) {
  const {left, top, width, height} = button.getBoundingClientRect()
  return width > 0 && button.getRootNode().elementFromPoint(left + width / 2, top + height / 2) === button
}

// As `data-key` writes it, such as "Ctrl+Shift+z".
function keyName({key, ctrlKey, metaKey, altKey, shiftKey}) {
  const held = [(ctrlKey || metaKey) && "Ctrl", altKey && "Alt", shiftKey && "Shift"]
  return [...held, key?.length === 1 ? key.toLowerCase() : key].filter(Boolean).join("+")
}

export function render({model}) {
  const root = Object.assign(document.createElement("div"), {className: "fragment"})
  let [repeat, sliding] = [null, null]

  function refresh() {
    morph(root, Object.assign(document.createElement("template"), {innerHTML: model.html}).content)
    // The next step is asked for only once the last has arrived, so a slow link never falls behind.
    clearTimeout(repeat)
    const repeated = root.querySelector("[data-repeat]")
    if (repeated) repeat = setTimeout(() => model.send_msg({action: repeated.dataset.repeat, value: repeated.dataset.step}), REPEAT_MS)
  }

  function sendField({dataset, value}) {
    if (dataset.change) model.send_msg({action: dataset.change, value: dataset.value ? `${dataset.value} ${value}` : value})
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
  root.addEventListener("change", ({target}) => target.reportValidity() && target.value !== "" && sendField(target))
  root.addEventListener("input", ({target}) => {
    if (target.type !== "range" || sliding) return
    sliding = setTimeout(() => {
      sliding = null
      if (target.matches(":active")) sendField(target)
    }, REPEAT_MS)
  })

  // A key presses its button, if that is in sight. Hidden buttons stand for keys that work everywhere.
  const removed = new AbortController()
  const press = (event) => {
    const button = [...root.querySelectorAll("[data-key]")].find(({dataset}) => dataset.key === keyName(event))
    if (!button || !(button.hidden || isOnTop(button)) || isForTheField(event)) return
    event.preventDefault()
    button.click()
  }
  addEventListener("keydown", press, {signal: removed.signal})
  model.on("remove", () => removed.abort())
  model.on("html", refresh)
  refresh()
  return root
}
