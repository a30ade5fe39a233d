// The body of the tick formatter that goes with length_ticks.js.
return String(Number((tick * scale).toPrecision(6))).replace("-", "−")
