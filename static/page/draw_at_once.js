// Turns the images' drag into drawing with the click itself. The server's word would come after a quick hand's drag.
for (const toolbar of Bokeh.documents[0].all_models) {
  const tool = toolbar.tools?.find(({name}) => name === "region")
  if (tool) toolbar.active_drag = tool
}
