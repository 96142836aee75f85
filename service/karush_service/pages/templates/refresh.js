// Swap in a fresh copy of the page for as long as the server marks it live.
async function refresh() {
  const began = performance.now();
  const shown = document.querySelector("main");
  const inUse = () => String(getSelection()) || shown.querySelector("form:focus-within, details[open]");
  if (!document.hidden && !inUse()) {
    try {
      // Built from parts, since fetch refuses an address that holds a key.
      const response = await fetch(location.origin + location.pathname + location.search);
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      const fresh = page.querySelector("main");
      if (fresh && (response.ok || response.status === 404)) {
        if (!fresh.isEqualNode(shown) && !inUse()) shown.replaceWith(fresh);
        document.title = page.title;
      }
    } catch {
      // The gateway may be restarting; the next round tries again.
    }
  }
  schedule(performance.now() - began);
}

// A page that is costly to make is asked for less often.
function schedule(cost) {
  if (document.querySelector("main[data-live]")) setTimeout(refresh, Math.max(1000, 4 * cost));
}

schedule(0);
