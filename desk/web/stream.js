// The pushed status. A stream that breaks, or falls silent, is reported lost and opened again.

const SILENCE_MS = 7000; // the service sends at least every two seconds
const RETRY_MS = 1500;

/** Returns a function that starts, or restarts, the stream.
 *
 * A hidden tab holds none: a browser allows six connections to a host, and six streams would block every request.
 */
export function statusStream({ onStatus, onLost }) {
  let source = null;
  let timer = null;

  function after(milliseconds, action) {
    clearTimeout(timer);
    timer = setTimeout(action, milliseconds);
  }

  function lose() {
    source.close();
    after(RETRY_MS, open);
    onLost();
  }

  function open() {
    source?.close();
    clearTimeout(timer);
    if (document.hidden) return;
    source = new EventSource("stream");
    source.addEventListener("error", lose);
    source.addEventListener("status", ({ data }) => {
      after(SILENCE_MS, lose);
      onStatus(JSON.parse(data));
    });
    after(SILENCE_MS, lose);
  }
  return open;
}
