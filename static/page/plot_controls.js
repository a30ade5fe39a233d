// What a container does with Bokeh's figures: zoom and pan by keys, report a zoom, start a drawing, and save.
// It is joined to container.js as one module.

const FORMATS = ["png", "svg", "pdf"]
const SETTLED_MS = 350
const [ZOOM_STEP, PAN_STEP] = [1.25, 0.1]
const ZOOM_KEYS = {"+": 1 / ZOOM_STEP, "=": 1 / ZOOM_STEP, "-": ZOOM_STEP}
const PAN_KEYS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1]}
const KEYS_HINT = "+ and − zoom, Shift and the arrows pan, 0 resets"

function figureOf(model) {
  return model.figure_id ? Bokeh.documents[0].get_model_by_id(model.figure_id) : null
}

function windowOf(model) {
  const plot = figureOf(model)
  return plot ? [plot.x_range.start, plot.x_range.end, plot.y_range.start, plot.y_range.end] : []
}

function moveRange(range, factor, steps) {
  const size = range.end - range.start
  const middle = range.start + size * (0.5 + steps * PAN_STEP)
  range.have_updated_interactively = true // or Bokeh 3.9 fits the data again
  range.setv({start: middle - (factor * size) / 2, end: middle + (factor * size) / 2})
}

// The server is told of a zoom only once the hand has come to rest.
function handleZoom(model, area) {
  let [timer, pressed] = [null, ""]
  const report = (is_reset) => {
    clearTimeout(timer)
    const figure = model.figure_id
    const send = () => figure === model.figure_id && windowOf(model).every(Number.isFinite) && model.send_msg({window: windowOf(model), is_reset})
    if (figure) timer = setTimeout(send, SETTLED_MS)
  }
  const early = {capture: true, passive: true}
  area.addEventListener("wheel", () => report(false), early)
  area.addEventListener("dblclick", () => report(true), early)
  area.addEventListener("pointerdown", () => (pressed = String(windowOf(model))), early)
  area.addEventListener("pointerup", () => pressed !== String(windowOf(model)) && report(false), early)
  area.addEventListener("keydown", (event) => {
    const [plot, {key}] = [figureOf(model), event]
    if (!plot || event.ctrlKey || event.metaKey || event.altKey || event.composedPath()[0].matches("input, select")) return
    const pan = event.shiftKey ? PAN_KEYS[key] : undefined
    if (key === "0") plot.reset.emit()
    else if (pan || key in ZOOM_KEYS) [plot.x_range, plot.y_range].forEach((range, axis) => moveRange(range, ZOOM_KEYS[key] ?? 1, pan?.[axis] ?? 0))
    else return
    event.preventDefault()
    report(key === "0")
  })
}

// Turns the images' drag into drawing. The server's word would come after a quick hand's drag.
function startDrawing(toolName) {
  for (const toolbar of Bokeh.documents[0].all_models) {
    const tool = toolbar.tools?.find(({name}) => name === toolName)
    if (tool) toolbar.active_drag = tool
  }
}

// Bokeh takes a press of over 300 ms for a gesture of its own, and then ignores the drag. It has no option for this.
function allowSlowDrags() {
  Bokeh.require("core/ui_gestures").UIGestures.press_threshold = 2 ** 30
}

function exportMenu(model) {
  const menu = Object.assign(document.createElement("select"), {className: "icon download", ariaLabel: "Save this plot", title: "Save this plot"})
  menu.append(Object.assign(new Option("Save as", ""), {disabled: true}), ...FORMATS.map((suffix) => new Option(suffix.toUpperCase(), suffix)))
  menu.value = ""
  menu.onchange = () => {
    model.send_msg({suffix: menu.value, window: windowOf(model)})
    menu.value = ""
  }
  return menu
}

