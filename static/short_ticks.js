// The body of a Bokeh tick formatter, which is given `tick`.
const size = Math.abs(tick)
const rounded = (value) => String(Number(value.toPrecision(4)))
let text = rounded(tick)
if (size >= 1e9 || (size > 0 && size < 1e-3)) text = Number(tick.toPrecision(3)).toExponential().replace("+", "")
else if (size >= 1e6) text = `${rounded(tick / 1e6)}M`
else if (size >= 1e4) text = `${rounded(tick / 1e3)}k`
return text.replace("-", "−")
