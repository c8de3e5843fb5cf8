// What top-level code tells the builder. It has no way out of the compiler but a failure's message
// and the memory that it leaves, so it puts notes in those (`guest/building.js`).
import { readQuestion } from '@keelson/js-host';
import type { LocatedDiagnostic } from '@keelson/syntax';
import { BuildError } from './job';
import { warningAt } from './places';
import type { BuildFacts } from './runtime';

const MAX_RUNS = 12;
const MAX_WARNINGS = 10;

function notesIn<Value>(text: string, kind: string): Value[] {
  const notes = text.matchAll(new RegExp(`%40${kind}%40([\\w%.!~*'()-]+?)%40end%40`, 'g'));
  return Array.from(notes).flatMap(([, note]) => {
    try {
      return [JSON.parse(decodeURIComponent(note!)) as Value];
    } catch {
      // Memory that was freed may hold the remains of a note.
      return [];
    }
  });
}

/** Compiles again and again, until top-level code has an answer to all that it asks of the host. */
export async function withAnswers(
  compile: (answers: BuildFacts['answers']) => Promise<Uint8Array>,
): Promise<Uint8Array> {
  const answers: BuildFacts['answers'] = {};
  for (let run = 0; run < MAX_RUNS; run++) {
    try {
      return await compile(answers);
    } catch (error) {
      const [questions] = notesIn<[string, string][]>((error as Error).message, 'questions');
      if (!questions) throw error;
      for (const [topic, question] of questions) {
        const { text } = await readQuestion(topic, question).answer();
        (answers[`${topic} ${question}`] ??= []).push(text);
      }
    }
  }
  throw new BuildError(
    `After ${MAX_RUNS} runs, top-level code still asks Intl or crypto for something new. Does it pass them the time, a random value, or a long chain of their own results? Move that work into a function`,
  );
}

export function warningsOfDraws(component: Uint8Array, folder: string): LocatedDiagnostic[] {
  const memory = Buffer.from(component.buffer, component.byteOffset, component.length);
  const start = memory.indexOf('%40draw%40');
  if (start === -1) return [];
  const places = new Set(notesIn<string>(memory.toString('latin1', start), 'draw'));
  return [...places]
    .sort()
    .slice(0, MAX_WARNINGS)
    .flatMap((place) => {
      const [, file, line, column = 1] = /^(.+?):(\d+)(?::(\d+))?$/.exec(place) ?? [];
      if (!file) return [];
      return warningAt(
        folder,
        { file, line: Number(line), column: Number(column) },
        'this draws a random value during the build, so every worker gets the same one',
        'do it inside a function',
      );
    });
}
