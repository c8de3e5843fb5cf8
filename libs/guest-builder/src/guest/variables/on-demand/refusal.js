// Finds a stand-in that the state of a `Load` (`../load.js`) still holds, and throws its path.
import { contentOf, eachMember, isObject } from '../content.js';
import { variables } from '../scope.js';

const MAX_STEPS = 12;
const MAX_STEP_LENGTH = 100;

export function refuseFlaws({ decoder, carried, resources }) {
  /** What each object was found in: an object, or a name. */
  const holders = new Map();
  const noteIn = (holder) => (value) =>
    isObject(value) && value !== globalThis && !holders.has(value) && holders.set(value, holder);
  for (const [name, value] of carried) noteIn(name)(value);
  resources.forEach(noteIn('(a resource)'));
  for (const object of holders.keys()) {
    const what = decoder.flawOf(object) ?? decoder.flawOf(Object.getPrototypeOf(object));
    if (what) throw refusalOf(object, what, holders);
    const content = contentOf(object);
    if (content) eachMember(content, noteIn(object));
  }
}

function refusalOf(object, what, holders) {
  const chain = [object];
  while (isObject(chain.at(-1))) chain.push(holders.get(chain.at(-1)));
  const [name, ...objects] = chain.reverse();
  let path = name;
  objects.slice(1, MAX_STEPS + 1).forEach((held, at) => {
    let found;
    eachMember(contentOf(objects[at]), (value, step) => value === held && (found ??= step), true);
    path += found.slice(0, MAX_STEP_LENGTH);
  });
  if (objects.length > MAX_STEPS + 1) path += '…';
  const mark =
    variables.has(name) && `, or mark \`${name}\` with /** @transient */ in the new code`;
  return `\`${path}\` cannot be carried: it is ${what}. Replace it in a migration${mark || ''}`;
}
