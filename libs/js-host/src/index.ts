// What a JavaScript guest's engine lacks and Node has. The guest asks a question, and gets its answer
// from the sandbox during a call, or from the builder while its top-level code runs.
//
// Components hold the asking side for good, so a topic's arguments and answer are a stored format.
import { domainToASCII } from 'node:url';
import { types } from 'node:util';
import { decode, decompress } from './decoding';
import { digests } from './digests';
import { intl } from './intl';
import { subtle } from './subtle';
import type { Topic, Variability } from './topic';
import { pack, unpack } from './values';

export interface Question {
  variability: Variability;
  /** Never throws or rejects: what goes wrong is an answer, for the guest to throw. */
  answer(): Answer | Promise<Answer>;
}

export interface Answer {
  text: string;
  /** An error's wording, and whether there is one at all, can differ between versions of Node. */
  isError: boolean;
}

const TOPICS = new Map<string, Topic>(
  Object.entries({
    intl,
    subtle,
    ...digests,
    decode,
    decompress,
    domain: { variability: () => 'by-version', run: domainToASCII },
  }),
);

/** `text` is a list of arguments, packed. Throws if it is not, or if the topic is unknown. */
export function readQuestion(name: string, text: string): Question {
  const topic = TOPICS.get(name);
  if (!topic) throw new Error(`it asked for \`${name}\`, which this version of Keelson lacks`);
  const args = unpack(JSON.parse(text)) as never[];
  return {
    variability: topic.variability(...args),
    answer() {
      try {
        const value = topic.run(...args);
        return types.isPromise(value) ? value.then(succeeded).catch(failed) : succeeded(value);
      } catch (error) {
        return failed(error);
      }
    },
  };
}

function succeeded(value: unknown): Answer {
  return { text: JSON.stringify({ value: pack(value) }), isError: false };
}

function failed(error: unknown): Answer {
  const { name, message } = error as Error;
  return { text: JSON.stringify({ error: { name, message } }), isError: true };
}
