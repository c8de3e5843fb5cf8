// Guests of one program mostly change their memory in the same way: a runtime sets itself up, and
// the same calls make the same objects. So a block that two of them arrive at is kept only once.

/** These are kept as long as the program is, and count towards no guest. */
const MAX_COMMON_BLOCKS = 512;
const MAX_FORMS_PER_BLOCK = 4;
const MAX_CANDIDATES = 256;

export class CommonBlocks {
  /** By block. None is ever written to or dropped. */
  private readonly forms = new Map<number, Uint8Array[]>();
  private count = 0;
  /** A copy of what each block was last asked about, which no guest has. */
  private readonly candidates = new Map<number, Uint8Array>();

  has(block: number, bytes: Uint8Array): boolean {
    return this.forms.get(block)?.includes(bytes) ?? false;
  }

  /** The common block that equals `bytes`. There is one from the second time in a row that it is sought. */
  seek(block: number, bytes: Uint8Array): Uint8Array | undefined {
    const { candidates } = this;
    const forms = this.forms.get(block) ?? [];
    for (const form of forms) if (Buffer.compare(form, bytes) === 0) return form;
    if (forms.length === MAX_FORMS_PER_BLOCK || this.count === MAX_COMMON_BLOCKS) return undefined;

    const candidate = candidates.get(block);
    if (!candidate) {
      if (candidates.size === MAX_CANDIDATES) candidates.delete(candidates.keys().next().value!);
      candidates.set(block, new Uint8Array(bytes));
    } else if (Buffer.compare(candidate, bytes) !== 0) candidate.set(bytes);
    else {
      candidates.delete(block);
      this.forms.set(block, [...forms, candidate]);
      this.count++;
      return candidate;
    }
    return undefined;
  }
}
