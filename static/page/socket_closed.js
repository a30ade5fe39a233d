// Passes Bokeh's word of a closed websocket on to connection.js.
export default () => dispatchEvent(new Event("socket-closed"))
