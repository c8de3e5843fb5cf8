let gathered: (() => void)[] = [];

/**
 * Puts off a publish until all the input that has arrived is handled. nats.js writes to its socket
 * after every event, and a write costs more than the call that it carries; these share one.
 */
export function gather(publish: () => void): void {
  if (gathered.push(publish) > 1) return;
  setImmediate(() => {
    const all = gathered;
    gathered = [];
    for (const each of all) each();
  });
}
