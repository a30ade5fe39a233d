// The error bar in mrad of the pixel under the pointer, as text in rad.
const {image: [image], x: [left], y: [top], width: [width], height: [height]} = errors.data
if (!image) return ""
const [rows, columns] = image.shape
const row = Math.floor(((special_vars.y - top) / height) * rows)
const column = Math.floor(((special_vars.x - left) / width) * columns)
const error = image[row * columns + column] / 1000
return Number.isFinite(error) ? `± ${error.toPrecision(2)}` : ""
