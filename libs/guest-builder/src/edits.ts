// Changes to the text of a bundle, and where its positions go with them.

export interface Edit {
  from: number;
  to: number;
  text: string;
}

export interface Edited {
  code: string;
  /** Where an offset into the original text has gone. Ask in ascending order. */
  moved(offset: number): number;
}

export const unchanged = (code: string): Edited => ({ code, moved: (offset) => offset });

/** Those at one position apply in the order in which they are given. */
export function applyEdits(code: string, given: Edit[]): Edited {
  const edits = given.toSorted((first, second) => first.from - second.from);
  const parts = edits.map(({ from, text }, at) => code.slice(edits[at - 1]?.to, from) + text);
  let [passed, shift] = [0, 0];
  return {
    code: parts.join('') + code.slice(edits.at(-1)?.to),
    moved(offset) {
      for (let next; (next = edits[passed]) && next.to <= offset; passed++) {
        shift += next.text.length - (next.to - next.from);
      }
      return offset + shift;
    },
  };
}

export function editFurther(first: Edited, edit: (code: string) => Edited): Edited {
  const second = edit(first.code);
  return { code: second.code, moved: (offset) => second.moved(first.moved(offset)) };
}
