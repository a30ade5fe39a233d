export function render({ model }) {
  model.on("msg:custom", (route) => {
    // Without `download`, Firefox takes the click for leaving the page and closes the websocket.
    Object.assign(document.createElement("a"), { href: route, download: "" }).click()
  })
}
