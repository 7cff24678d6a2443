// Keeping something on the page current without flooding the daemon.

/**
 * Returns a function that runs `load` now, or once more after the run under way. So answers cannot arrive out
 * of order, and a burst of changes costs two requests.
 */
export function oneAtATime(load) {
  let running = null;
  let again = false;
  async function run() {
    try {
      do {
        again = false;
        await load();
      } while (again);
    } finally {
      running = null;
    }
  }
  return () => {
    again = true;
    return (running ??= run());
  };
}

/** Returns a function that calls `action` when given something other than last time, at most every `gapMs`. */
export function whenChanged(action, gapMs = 0) {
  let last;
  let calledAt = -Infinity;
  return (...values) => {
    const signature = JSON.stringify(values);
    if (signature === last || performance.now() - calledAt < gapMs) return;
    [last, calledAt] = [signature, performance.now()];
    action();
  };
}
