// Compares the commonest strings as most western languages do, without a question to the host for each.

/** Printable ASCII in the order of Unicode's root collation, which differs from case only last. */
const ORDER = ' _-,;:!?.\'"()[]{}@*/\\&#%`^+<=>|~$0123456789abcdefghijklmnopqrstuvwxyz';
const RANKS = Uint8Array.from(
  { length: 128 },
  (_, code) => ORDER.indexOf(String.fromCharCode(code).toLowerCase()) + 1,
);

/** Gives `undefined` if they differ in another character before it can tell. */
export function compareAscii(first, second) {
  let byCase = 0;
  for (let at = 0; at < first.length || at < second.length; at++) {
    const left = at < first.length ? first.charCodeAt(at) : -1;
    const right = at < second.length ? second.charCodeAt(at) : -1;
    if (left === right) continue;
    const leftRank = left === -1 ? -1 : RANKS[left];
    const rightRank = right === -1 ? -1 : RANKS[right];
    if (!leftRank || !rightRank) return undefined;
    if (leftRank !== rightRank) return leftRank < rightRank ? -1 : 1;
    if (byCase === 0) byCase = left > right ? -1 : 1;
  }
  return byCase;
}
