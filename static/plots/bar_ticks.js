// The body of a colour bar's ticker: in π for a wrapped phase, else round numbers.
// One ticker does both, as a bar does not take up another once it is drawn.
const {start, end} = cb_data
if (Math.abs(start + Math.PI) + Math.abs(end - Math.PI) < 1e-9) return [-2, -1, 0, 1, 2].map((half) => (half * Math.PI) / 2)
const rough = (end - start) / 5.1
if (!(rough > 0)) return []
const decade = 10 ** Math.floor(Math.log10(rough))
const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough)
const first = Math.ceil(start / step)
return Array.from({length: Math.floor(end / step) - first + 1}, (_, index) => (first + index) * step)
