let lines = [];

class Tally {
  count = 0;

  bump(amount) {
    return (this.count += amount);
  }

  static merge(first, second) {
    const merged = new Tally();
    merged.count = first.count + second.count;
    return merged;
  }
}

const bytes = () => Uint8Array.from(JSON.stringify(lines), (character) => character.charCodeAt(0));

export const api = {
  Tally,
  write: (line) => lines.push(line),
  stamp: () => lines[lines.push(`${Date.now()} ${Math.random()}`) - 1],
  read: () => lines,
  bytes,
  trap(line) {
    lines.push(line);
    throw new Error('as asked');
  },
  spin(line) {
    lines.push(line);
    for (;;);
  },
  say(line) {
    lines.push(line);
    console.log(line);
  },
  saveSnapshot: bytes,
  loadSnapshot(saved) {
    lines = JSON.parse(String.fromCharCode(...saved));
    if (lines.includes('unloadable')) throw 'a line is unloadable';
  },
};
