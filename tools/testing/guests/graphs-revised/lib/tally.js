export class Tally {
  #total = 0;
  #bumps = 0;

  bump(by) {
    return (this.#total += by) + 1000 * ++this.#bumps;
  }
}
