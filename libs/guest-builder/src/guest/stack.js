// Makes stack traces name the user's files and lines, and not the bundle's (`../places.ts`).
import { files, places } from 'keelson:build';
import { building, note, unanswered } from './building.js';

const POSITION = /[^\s(@]*keelson-bundle\.js:(\d+):(\d+)/;
const OWN_FRAME = /\(native\)$|(keelson-(entry|runtime\/[\w/]+)|sources\/initializer)\.js/;

/** Gives nothing for Keelson's own code. */
function placeOf(line, column) {
  const start = places.indexOf(`\n${line}:`);
  if (start === -1) return undefined;
  const [, row] = places.slice(start, places.indexOf('\n', start + 1)).split(':');
  const marks = row.split(' ').map((mark) => mark.split(',').map((part) => parseInt(part, 36)));
  const [, file, ...position] = marks.findLast(([from]) => from <= column) ?? marks[0];
  return files[file] && [files[file], ...position].join(':');
}

function translate(stack) {
  if (typeof stack !== 'string' || !stack.includes('keelson-')) return stack;
  const frames = stack.split('\n').flatMap((frame) => {
    const [position, line, column] = POSITION.exec(frame) ?? [];
    if (!position) return OWN_FRAME.test(frame) ? [] : [frame];
    const place = placeOf(Number(line), Number(column));
    return place ? [frame.replace(position, () => place)] : [];
  });
  return frames.join('\n');
}

/** Whichever error ends a build, the compiler reports its stack. */
function present(stack) {
  const questions = building && unanswered.length > 0 && note('questions', unanswered);
  return questions ? `${translate(stack)}${questions}` : translate(stack);
}

const { get, set } = Object.getOwnPropertyDescriptor(Error.prototype, 'stack');
Object.defineProperty(Error.prototype, 'stack', {
  get() {
    return present(get.call(this));
  },
  set,
});

const capture = Error.captureStackTrace;
if (capture) {
  Error.captureStackTrace = function captureStackTrace(target, above = captureStackTrace) {
    capture(target, above);
    let { value } = Object.getOwnPropertyDescriptor(target, 'stack') ?? {};
    if (typeof value !== 'string') return;
    Object.defineProperty(target, 'stack', {
      get: () => present(value),
      set(given) {
        value = given;
      },
    });
  };
}
