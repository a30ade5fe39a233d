const plotOf = (source) =>
  [...Bokeh.index.all_views()].find((view) => view.repainted && view.model.renderers.some((one) => one.data_source === source))

window.pointOnScreen = (name, index) => {
  const source = Bokeh.documents[0].get_model_by_name(name)
  const {el, frame} = plotOf(source)
  const [box, {x, y}] = [el.getBoundingClientRect(), source.data]
  return [box.x + frame.x_scale.compute(x[index % x.length]), box.y + frame.y_scale.compute(y[index % x.length])]
}

// Times from the next release of the mouse to the frame in which a named image source's new pixels are painted.
window.startStopwatch = (name) => {
  const source = Bokeh.documents[0].get_model_by_name(name)
  const plot = plotOf(source)
  const before = source.data.image[0]
  let start
  addEventListener("pointerup", (event) => (start = event.timeStamp), {capture: true, once: true})
  window.stopwatch = new Promise((resolve) => {
    const painted = () => {
      if (!source.data.image.length || source.data.image[0] === before) return
      plot.repainted.disconnect(painted)
      requestAnimationFrame(() => resolve(performance.now() - start))
    }
    plot.repainted.connect(painted)
    setTimeout(() => resolve(NaN), 3000) // the click changed nothing
  })
}
