// A gradient over its two limits. Type a limit, or drag that half of the gradient; the menu holds the colour maps.

const AUTOMATIC = "automatic"

function make(tag, properties) {
  return Object.assign(document.createElement(tag), properties)
}

// With as many digits as tell the two limits apart.
function written(value, span) {
  if (Math.abs(Math.abs(value) - Math.PI) < 1e-9) return value < 0 ? "−π" : "π"
  const digits = Math.min(Math.max(Math.ceil(Math.log10(Math.abs(value) / span)) + 2, 2), 12)
  const rounded = Math.abs(value) < span / 1000 ? 0 : Number(value.toPrecision(Math.max(digits, Math.abs(value) >= 100 ? 3 : 2)))
  const isLong = rounded !== 0 && (Math.abs(rounded) >= 1e6 || Math.abs(rounded) < 1e-3)
  return (isLong ? rounded.toExponential().replace("+", "") : String(rounded)).replaceAll("-", "−")
}

// A multiple of π is read here, and any other text by the server.
function read(text) {
  const [, factor] = text.trim().replaceAll("−", "-").match(/^(.*?)\s*(?:π|pi)$/) ?? []
  return Math.PI * ({"": 1, "-": -1}[factor] ?? Number(factor)) || text
}

export function render({model}) {
  const isEditable = Object.keys(model.palettes).length > 0
  const field = (ariaLabel) => make("input", {ariaLabel, disabled: !isEditable, title: "Type a limit, or nothing for automatic"})
  const fields = {low: field("Lower colour limit"), high: field("Upper colour limit")}
  const gradient = make("div", {className: "gradient", title: isEditable ? "Drag an end to move its limit" : ""})
  const [unit, axes] = [make("span", {className: "unit"}), make("span", {className: "axes"})]
  const menu = make("select", {ariaLabel: "Colour map", title: "Colour map", hidden: !isEditable})
  menu.append(...Object.entries({...model.palettes, [AUTOMATIC]: "Automatic colours and limits"}).map(([value, text]) => new Option(text, value)))
  const middle = make("span", {className: "middle"})
  middle.append(unit, axes)
  const bar = make("div", {className: isEditable ? "bar editable" : "bar"})
  bar.append(gradient, menu, fields.low, middle, fields.high)

  function refresh() {
    const {scale} = model
    bar.style.visibility = scale.gradient ? "" : "hidden"
    if (!scale.gradient) return
    gradient.style.background = `linear-gradient(to right, ${scale.gradient})`
    for (const end in fields) fields[end].value = written(scale[end], scale.high - scale.low)
    unit.textContent = middle.title = scale.unit
    axes.textContent = scale.axes && ` · ${scale.axes}`
    // An update that arrives between two arrow keys must not move the menu back.
    if (!menu.matches(":focus") || menu.value === AUTOMATIC) menu.value = scale.palette
    bar.classList.toggle("own", scale.is_own)
  }

  for (const [end, input] of Object.entries(fields)) {
    input.onfocus = () => input.select()
    input.addEventListener("keydown", ({key}) => key === "Escape" && refresh())
    input.onchange = () => {
      const value = input.value.trim() ? read(input.value) : null
      model.send_msg({[end]: value})
      refresh()
    }
  }
  menu.onblur = refresh
  menu.onchange = () => model.send_msg(menu.value === AUTOMATIC ? {palette: null, low: null, high: null} : {palette: menu.value})

  // The limit takes the value that lay under the pointer, so dragging an end inwards raises the contrast.
  gradient.onpointerdown = (press) => {
    if (!isEditable) return
    const {left, width} = gradient.getBoundingClientRect()
    const {low, high} = model.scale
    const end = press.clientX < left + width / 2 ? "low" : "high"
    const valueAt = ({clientX}) => {
      const moved = ((clientX - press.clientX) / width) * (high - low)
      const most = 0.98 * (high - low)
      return end === "low" ? low + Math.min(moved, most) : high + Math.max(moved, -most)
    }
    gradient.setPointerCapture(press.pointerId)
    gradient.onpointermove = (move) => (fields[end].value = written(valueAt(move), high - low))
    gradient.onpointerup = (release) => {
      gradient.onpointermove = gradient.onpointerup = null
      if (release.clientX !== press.clientX) model.send_msg({[end]: valueAt(release)})
    }
  }
  model.on("scale", refresh)
  refresh()
  return bar
}
