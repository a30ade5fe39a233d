// Shows the window in a plot's tags, [turn, left, right, bottom, top], once for each turn. Without one, it resets.
// A zoomed plot that is drawn to scale stays so when its frame changes shape.
const followed = new WeakMap()

function isDrawn(plot) {
  try {
    return plot.inner_width > 0 && plot.inner_height > 0
  } catch {
    return false // until then, they are unset
  }
}

export default ({plot}) => {
  if (!isDrawn(plot)) return
  const [turn, ...tagged] = plot.tags
  const last = followed.get(plot)
  const inSight = () => [plot.x_range.start, plot.x_range.end, plot.y_range.start, plot.y_range.end]
  const isNew = last?.turn !== turn
  if (!isNew && !(plot.match_aspect && plot.x_range.have_updated_interactively)) return
  const window = isNew ? tagged : String(inSight()) === last.shown ? last.window : inSight()
  followed.set(plot, {turn})
  if (window.length === 0) return plot.reset.emit()
  const [left, right, bottom, top] = window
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
  followed.set(plot, {turn, window, shown: String(inSight())})
}
