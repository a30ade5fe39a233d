// Shows the window in a plot's tags, [turn, left, right, bottom, top], once for each turn. Without one, it resets.
const followed = new WeakMap()

function isDrawn(plot) {
  try {
    return plot.inner_width > 0 && plot.inner_height > 0
  } catch {
    return false // until then, they are unset
  }
}

export default ({plot}) => {
  const [turn, left, right, bottom, top] = plot.tags
  if (followed.get(plot) === turn || !isDrawn(plot)) return
  followed.set(plot, turn)
  if (left === undefined) return plot.reset.emit()
  let [width, height] = [right - left, top - bottom]
  if (plot.match_aspect) {
    // The frame may have another shape than the one in which the window was chosen.
    const perPixel = Math.max(width / plot.inner_width, height / plot.inner_height)
    width = perPixel * plot.inner_width
    height = perPixel * plot.inner_height
  }
  for (const [range, middle, size] of [[plot.x_range, (left + right) / 2, width], [plot.y_range, (bottom + top) / 2, height]]) {
    range.have_updated_interactively = true // or Bokeh 3.9 fits the data again
    range.setv({start: middle - size / 2, end: middle + size / 2})
  }
}
