// An upload announces its size, PUTs each file, then tells Python over the websocket that the batch is whole.

const PARALLEL_FILES = 4
const BROKEN = "The upload broke off; check the connection and that the files are readable, then try again."

class Refusal extends Error {}

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties)
  node.append(...children)
  return node
}

function amounts(sent, size) {
  const [unit, scale] = [["GB", 1e9], ["MB", 1e6]].find(([, scale]) => size >= scale) ?? ["kB", 1e3]
  const digits = size < 100 * scale ? 1 : 0
  return `${(sent / scale).toFixed(digits)} of ${(size / scale).toFixed(digits)} ${unit}`
}

// XMLHttpRequest, because fetch reports no progress while sending.
function request(method, route, query, { body, signal, onProgress } = {}) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted()
    const call = new XMLHttpRequest()
    const abort = () => call.abort()
    signal?.addEventListener("abort", abort)
    call.open(method, `${route}?${new URLSearchParams(query)}`)
    if (onProgress) call.upload.onprogress = (event) => onProgress(event.loaded)
    call.onloadend = () => {
      signal?.removeEventListener("abort", abort)
      const type = call.getResponseHeader("Content-Type") ?? ""
      const answer = type.includes("json") ? JSON.parse(call.responseText) : {}
      if (call.status === 200) resolve(answer)
      else if (answer.error) reject(new Refusal(answer.error))
      else if (call.status === 413) reject(new Refusal("A proxy refused a file this large; raise its size limit."))
      else if (call.status === 403 && type.includes("text/plain")) reject(new Refusal(call.responseText))
      else reject(new Error(`status ${call.status}`))
    }
    call.send(body)
  })
}

async function* walk(entry) {
  if (entry.isFile) {
    yield { path: entry.fullPath.slice(1), file: await new Promise((...ends) => entry.file(...ends)) }
    return
  }
  // A reader gives a hundred entries at a time.
  const reader = entry.createReader()
  for (let children; (children = await new Promise((...ends) => reader.readEntries(...ends))).length; ) {
    for (const child of children) yield* walk(child)
  }
}

function dropped(transfer) {
  // The items are readable only during the event, so they are taken before any waiting.
  const items = [...transfer.items].filter((item) => item.kind === "file")
  const sources = items.map((item) => ({ entry: item.webkitGetAsEntry(), file: item.getAsFile() }))
  return (async function* () {
    for (const { entry, file } of sources) {
      if (entry?.isDirectory) yield* walk(entry)
      else yield { path: file.name, file }
    }
  })()
}

async function sendBatch(route, items, signal, report) {
  const size = items.reduce((sum, { file }) => sum + file.size, 0)
  const { batch } = await request("POST", route, { files: items.length, size })
  const failure = new AbortController()
  const stop = AbortSignal.any([signal, failure.signal])
  const queue = items.values()
  let sent = 0
  let files = 0
  const work = async () => {
    for (const { path, file } of queue) {
      let counted = 0
      const count = (loaded) => {
        sent += loaded - counted
        counted = loaded
        report(sent, size, files, items.length)
      }
      const query = { path, modified: Math.round(file.lastModified) }
      await request("PUT", `${route}/${batch}`, query, { body: file, signal: stop, onProgress: count })
      files += 1
      count(file.size)
    }
  }
  try {
    report(0, size, 0, items.length)
    await Promise.all(Array.from({ length: PARALLEL_FILES }, work))
    return batch
  } catch (error) {
    failure.abort()
    const answer = await request("DELETE", route, { batch }).catch(() => ({}))
    throw answer.error ? new Refusal(answer.error) : error
  }
}

// Calls `show(true)` while files hover over the target, and `take` when they are dropped on it.
function acceptDrops(target, signal, show, take) {
  let timer
  const listen = (name, listener) =>
    target.addEventListener(name, (event) => event.dataTransfer?.types.includes("Files") && listener(event), { signal })
  const hover = (event) => {
    show(!event.defaultPrevented) // a zone under the pointer goes before the whole page
    event.preventDefault()
    // Leave events also fire between children, and not at all after Escape; dragover repeats while it lasts.
    clearTimeout(timer)
    timer = setTimeout(show, 600, false)
  }
  listen("dragenter", hover)
  listen("dragover", hover)
  listen("drop", (event) => {
    show(false)
    if (!event.defaultPrevented) take(dropped(event.dataTransfer))
    event.preventDefault()
  })
}

export function render({ model }) {
  const button = (text, onclick) => element("button", { type: "button", onclick }, text)
  const picker = (properties) => {
    const input = element("input", { type: "file", hidden: true, ...properties })
    input.onchange = () => {
      const items = [...input.files].map((file) => ({ path: file.webkitRelativePath || file.name, file }))
      input.value = "" // so that the same files can be chosen again
      upload(items)
    }
    return input
  }
  const filePicker = picker({ multiple: !model.compact })
  const folderPicker = picker({ webkitdirectory: true })
  const chooseFiles = button("Choose files", () => filePicker.click())
  const chooseFolder = button("Choose folder", () => folderPicker.click())
  const label = model.compact ? chooseFiles : element("div", { className: "label" })
  const hint = element("div", { className: "hint" }, model.hint)
  const choices = model.compact
    ? [label, filePicker]
    : [label, hint, element("div", { className: "row" }, chooseFiles, chooseFolder), filePicker, folderPicker]
  const idle = element("div", { className: "idle" }, ...choices)

  let running = null
  const bar = element("progress", { ariaLabel: "Upload progress" })
  const status = element("div", { className: "status" })
  const cancel = button("Cancel", () => running?.abort())
  const statusRow = element("div", { className: "row" }, status, cancel)
  const busy = element("div", { className: "busy", hidden: true }, bar, statusRow)
  const zone = element("div", { className: model.compact ? "zone compact" : "zone", role: "group" }, idle, busy)
  const message = element("div", { className: "refusal", role: "alert" })
  const overlay = element("div", { className: "overlay", popover: "manual" }, element("span", {}, "Drop to open"))

  function showLabel() {
    zone.dataset.look = model.look
    label.textContent = zone.ariaLabel = model.label
    filePicker.ariaLabel = `${model.label}: files`
    folderPicker.ariaLabel = `${model.label}: folder`
  }

  function showBusy(isBusy) {
    const hadFocus = zone.matches(":focus-within")
    idle.hidden = isBusy
    busy.hidden = !isBusy
    if (hadFocus) (isBusy ? cancel : chooseFiles).focus()
  }

  function report(sent, size, files, total) {
    bar.value = size ? sent / size : files / total
    const count = `${files.toLocaleString("en")} of ${total.toLocaleString("en")} ${total === 1 ? "file" : "files"}`
    status.textContent = model.compact ? amounts(sent, size) : `${amounts(sent, size)}\n${count}`
  }

  async function upload(source) {
    if (running) {
      message.textContent = "An upload is still running; wait for it, or cancel it first."
      return
    }
    model.started += 1
    const { signal } = (running = new AbortController())
    message.textContent = ""
    status.textContent = "Listing files…"
    bar.removeAttribute("value")
    showBusy(true)
    try {
      const items = []
      for await (const item of source) {
        signal.throwIfAborted()
        items.push(item)
      }
      if (model.compact && items.length > 1) throw new Refusal("This takes one file; drop just that one.")
      model.send_msg(await sendBatch(model.route, items, signal, report))
      message.textContent = ""
    } catch (error) {
      message.textContent = signal.aborted ? "" : error instanceof Refusal ? error.message : BROKEN
    } finally {
      running = null
      showBusy(false)
    }
  }

  const removed = new AbortController()
  acceptDrops(zone, removed.signal, (over) => zone.classList.toggle("over", over), upload)
  if (model.whole_page) {
    // A popover is drawn above everything, whatever clips the zone.
    acceptDrops(window, removed.signal, (over) => overlay.isConnected && overlay.togglePopover(over), upload)
  }
  model.on("remove", () => removed.abort())
  model.on(["label", "look"], showLabel)
  model.on("msg:custom", (sentence) => (message.textContent = sentence))
  showLabel()
  return element("div", { className: "uploader" }, zone, message, overlay)
}
