// A modal notice, which makes every control inert, for as long as the server does not answer.
// Silence is counted in ticks and not by the clock, so a busy or sleeping browser does not blame the server.

const TICK_MS = 500
const PROBE_MS = 2000
const SUSPICIOUS_TICKS = 3 // after these, the server's health is probed
const MUTE_TICKS = 20 // after these, a healthy server is not merely busy
const HOPELESS_TICKS = 40 // after these, the socket is given up although it never closed

export function render({model}) {
  const notice = Object.assign(document.createElement("dialog"), {role: "alertdialog", ariaLabel: "No connection"})
  const heading = Object.assign(document.createElement("h2"), {textContent: "Connection lost"})
  const text = Object.assign(document.createElement("p"), {
    textContent: "What you see may be out of date. Your work is kept, and this page comes back by itself.",
  })
  notice.append(heading, text)
  notice.setAttribute("closedby", "none")
  let [silentTicks, asked, closed, probing, leaving] = [0, false, false, false, false]

  const show = () => leaving || notice.open || notice.showModal()
  const isMute = () => closed || silentTicks >= MUTE_TICKS

  async function probe() {
    probing = true
    const request = fetch(model.health_route, {cache: "no-store", signal: AbortSignal.timeout(PROBE_MS)})
    const healthy = await request.then((answer) => answer.ok, () => false)
    probing = false
    if (!healthy && silentTicks >= SUSPICIOUS_TICKS) show()
    if (healthy && (closed || silentTicks >= HOPELESS_TICKS)) {
      probing = true // one reload is enough
      location.reload()
    }
  }

  function tick() {
    if (!asked && !closed) {
      model.send_msg("alive?")
      asked = true
    } else silentTicks += 1
    if (isMute()) show()
    if ((closed || silentTicks >= SUSPICIOUS_TICKS) && !probing && !leaving) probe()
  }

  model.on("msg:custom", () => {
    ;[silentTicks, asked] = [0, false]
    if (!closed) notice.close()
  })
  addEventListener("socket-closed", () => (closed = true))
  addEventListener("pagehide", () => (leaving = true))
  addEventListener("pageshow", () => (leaving = false))
  // While the notice is up, no shortcut may reach the page, and Escape may not dismiss it.
  addEventListener("keydown", (event) => notice.open && event.stopImmediatePropagation(), {capture: true})
  notice.oncancel = (event) => event.preventDefault()
  const timer = setInterval(tick, TICK_MS)
  model.on("remove", () => clearInterval(timer))
  return notice
}
