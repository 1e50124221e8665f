// A page that is opened from a folder may start no worker, and the search runs in one.
// There this stand-in runs the worker's script in a hidden frame.
if (location.protocol === "file:") {
  window.Worker = class extends EventTarget {
    constructor(url) {
      super();
      const frame = document.body.appendChild(document.createElement("iframe"));
      frame.hidden = true;
      const inner = (this.inner = frame.contentWindow);
      const load = (src) =>
        new Promise((onload, onerror) => {
          const script = inner.document.createElement("script");
          inner.document.head.append(Object.assign(script, { src, onload, onerror }));
        });
      inner.postMessage = (data) => this.dispatchEvent(new MessageEvent("message", { data }));
      inner.importScripts = async (...urls) => {
        for (const one of urls) await load(new URL(one, url).href);
      };
      this.loaded = load(url);
    }

    postMessage(data) {
      this.loaded.then(() => this.inner.dispatchEvent(new MessageEvent("message", { data })));
    }
  };
}
