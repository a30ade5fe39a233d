// The body of a Bokeh tick formatter, which is given `tick` and all `ticks`.
const halves = tick / (Math.PI / 2)
if (tick !== 0 && Math.abs(halves) <= 2 && Math.abs(halves - Math.round(halves)) < 1e-12 && Math.round(halves) !== 0) {
  return ["−π", "−π/2", "0", "π/2", "π"][Math.round(halves) + 2]
}
const size = Math.abs(tick)
const step = Math.abs(ticks[1] - ticks[0]) || size
const digits = Math.min(Math.max(Math.ceil(Math.log10(size / step)) + 2, 3) || 3, 15)
const rounded = (value) => String(Number(value.toPrecision(digits)))
let text = rounded(tick)
if (size <= step * 1e-9) text = "0"
else if (size >= 1e9 || size < 1e-3) text = Number(rounded(tick)).toExponential().replace("+", "")
else if (size >= 1e6) text = `${rounded(tick / 1e6)}M`
else if (size >= 1e4) text = `${rounded(tick / 1e3)}k`
return text.replaceAll("-", "−")
