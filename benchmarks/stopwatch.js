// Times from the next release of the mouse to the frame in which a named image source's new pixels are painted.
window.startStopwatch = (name) => {
  const source = Bokeh.documents[0].get_model_by_name(name)
  const plot = [...Bokeh.index.all_views()].find((view) => view.repainted && view.model.renderers.some((one) => one.data_source === source))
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
