// Shows the pair that the reader chooses. Every number was worked out when the report was written.
const content = JSON.parse(document.getElementById("content").textContent)
const all = (selector) => [...document.querySelectorAll(selector)]
const [selectors, tiles] = [all("nav select"), all("button.tile")]
const places = content.plots.map((name) => document.getElementById(`${name}-plot`))
const NO_IMAGE = {image: [], x: [], y: [], width: [], height: []}

// The reverse of packing.py: base64, deflate, and the four byte planes of float32.
async function inflate({bytes, shape}) {
  const deflated = Uint8Array.from(atob(bytes), (letter) => letter.charCodeAt(0))
  const stream = new Response(deflated).body.pipeThrough(new DecompressionStream("deflate"))
  const planes = new Uint8Array(await new Response(stream).arrayBuffer())
  const count = planes.length / 4
  const joined = planes.map((_, place) => planes[(place % 4) * count + (place >> 2)])
  return Bokeh.require("core/util/ndarray").ndarray(new Float32Array(joined.buffer), {dtype: "float32", shape})
}

async function unpack(value) {
  if (value === null || typeof value !== "object") return value
  if (Array.isArray(value)) return Promise.all(value.map(unpack))
  if ("array" in value) return (content.arrays[value.array].inflated ??= inflate(content.arrays[value.array]))
  return Object.fromEntries(await unpack(Object.entries(value)))
}

const plots = Bokeh.require("document").Document.from_json(content.document)
const models = (ids) => ids.map((id) => plots.get_model_by_id(id))

function showImage(name, image) {
  const [source, mapper, bar] = models(content.images[name])
  const caption = document.getElementById(`${name}-title`)
  caption.textContent = image?.title ?? ""
  caption.dataset.remark = image?.remark ?? ""
  caption.parentElement.hidden = !image
  bar.visible = Boolean(image)
  if (image) mapper.setv({low: image.low, high: image.high, palette: content.palettes[image.palette]})
  source.setv({data: image?.data ?? NO_IMAGE}, {check_eq: false})
}

function showPoints(name, {data, labels, coloured, equal_axes, opacity, zoom}) {
  const [figure, bar, across, up, dots, ...sources] = models(content.points[name])
  if (bar) bar.visible = coloured
  figure.match_aspect = equal_axes
  dots.fill_alpha = opacity
  // Bokeh typesets a plain string with dollars, and a label may be a user's column name.
  const {PlainText} = Bokeh.require("models/text/plain_text")
  across.axis_label = new PlainText({text: labels[0]})
  up.axis_label = new PlainText({text: labels[1]})
  sources.forEach((source, place) => source.setv({data: data[place]}, {check_eq: false}))
  // Another pair has other coefficients, which the reader's zoom on the last one would miss. See follow_zoom.js.
  figure.tags = [(figure.tags[0] ?? 0) + 1, ...zoom]
}

let wanted = null
let firstClick = null

function mark(numbers) {
  for (const tile of tiles) tile.setAttribute("aria-pressed", numbers.includes(Number(tile.value)))
}

async function show(key) {
  wanted = key
  firstClick = null
  const {pair} = content.pairs[key]
  const [{images, points}, first, second] = await unpack([
    content.pairs[key],
    ...pair.map((number) => content.components[number - 1]),
  ])
  if (wanted !== key) return
  document.body.classList.toggle("elsewhere", key !== content.own)
  document.body.classList.toggle("no-fringe", !images.phase)
  document.getElementById("back").hidden = key === content.own
  for (const part of all("[data-pair]")) part.hidden = part.dataset.pair !== key
  for (const [name, image] of Object.entries({first, second, ...images})) showImage(name, image)
  for (const [name, shown] of Object.entries(points)) showPoints(name, shown)
  selectors.forEach((selector, place) => {
    selector.value = pair[place]
    for (const option of selector.options) option.disabled = Number(option.value) === pair[1 - place]
  })
  mark(firstClick === null ? pair : [firstClick])
  document.body.dataset.shown = key
}

const choose = (one, other) => show(`${Math.min(one, other)}-${Math.max(one, other)}`)

function clickTile(number) {
  if (firstClick === number) show(wanted)
  else if (firstClick !== null) choose(firstClick, number)
  else mark([(firstClick = number)])
}

// Bokeh counts in pixels, so its lettering and the borders that hold it are made to grow with the page's text.
const TEXT = ["axis_label_text_font_size", "major_label_text_font_size", "title_text_font_size"]
const BORDERS = ["min_border_left", "min_border_right", "min_border_top", "min_border_bottom"]
const lettered = [...plots.all_models].flatMap((model) => {
  const names = [...TEXT, ...BORDERS].filter((name) => name in model.properties && model[name] !== null)
  return names.map((name) => ({model, name, size: parseFloat(model[name].value ?? model[name])}))
})

function scaleLettering() {
  const scale = parseFloat(getComputedStyle(document.documentElement).fontSize) / 14
  for (const {model, name, size} of lettered) {
    model[name] = TEXT.includes(name) ? `${size * scale}px` : Math.ceil(size * scale)
  }
  plots.roots().forEach((plot, place) => {
    places[place].style.setProperty("--pad-x", `${plot.min_border_left + plot.min_border_right}px`)
    places[place].style.setProperty("--pad-y", `${plot.min_border_top + plot.min_border_bottom}px`)
  })
}

// Canvases are not redrawn for the paper, so the screen's layout is held and scaled to the page instead.
function holdLayout() {
  const root = document.documentElement
  root.style.setProperty("--held-width", root.clientWidth)
  root.style.setProperty("--held-font", getComputedStyle(root).fontSize)
  for (const part of all(".method, .details")) part.style.setProperty("--held-height", `${part.offsetHeight}px`)
}

await show(content.own)
scaleLettering()
await Bokeh.embed.add_document_standalone(plots, document.body, places)
for (const tile of tiles) tile.onclick = () => clickTile(Number(tile.value))
for (const selector of selectors) selector.onchange = () => choose(...selectors.map(({value}) => value))
for (const button of all("[data-choose]")) button.onclick = () => show(button.dataset.choose)
addEventListener("resize", scaleLettering)
addEventListener("beforeprint", holdLayout)
document.getElementById("waiting").remove()
