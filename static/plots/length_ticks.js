// The body of a ticker for an axis in camera pixels: ticks at round lengths, a pixel being `scale` long.
const [start, end] = [cb_data.start * scale, cb_data.end * scale].sort((one, other) => one - other)
const rough = (end - start) / 6
const decade = 10 ** Math.floor(Math.log10(rough))
const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough)
const first = Math.ceil(start / step)
return Array.from({length: Math.floor(end / step) - first + 1}, (_, index) => ((first + index) * step) / scale)
