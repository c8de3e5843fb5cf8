// The export through which the host reaches a guest's variables (`libs/sandbox/src/variables`).
// Components hold this side for good, so its commands are a stored format.
import { compile } from './compile.js';
import { Load } from './load.js';
import { resourcePrototypes } from './registry.js';
import { changes, takeBaseline, variables } from './scope.js';

/** `kinds` has the name and the class of each type of resource. Call it after top-level code. */
export function variablesOf(exported, migrations, kinds, engine) {
  for (const [, Class] of kinds) resourcePrototypes.add(Class.prototype);
  takeBaseline();
  const isValid =
    Array.isArray(migrations) && migrations.every((each) => typeof each === 'function');
  let resources = [];
  let load;
  /** Gives the answers to `next`. */
  let work;

  const commands = {
    kinds: () => kinds.map(([name]) => name),
    list() {
      const changed = [...changes().changed].map(({ name }) => name);
      const kept = [...variables.values()].filter((each) => !each.isTransient);
      return { names: [...kept.map(({ name }) => name), ...changed], changed };
    },
    save: (only) =>
      void (work = compile().save(isValid ? migrations.length : 0, resources.splice(0), only)),
    read(records) {
      if (!isValid) throw '`migrations` must be an array of functions';
      (load ??= new Load(migrations)).read(records);
    },
    migrate() {
      load.migrate();
      work = load.finish();
    },
    next() {
      const { done, value = true } = work.next();
      if (!done) return value;
      [resources, load, work] = [load?.resources ?? []];
    },
  };

  function step(command, text) {
    const given = JSON.parse(text);
    const answer =
      command === 'show' ? compile().show(given) : JSON.stringify(commands[command](given) ?? null);
    // SpiderMonkey's bindings take many times as long to encode a string as its `TextEncoder` does.
    if (engine === 'quickjs') return { tag: 'text', val: answer };
    return { tag: 'utf8', val: new TextEncoder().encode(answer) };
  }

  const functions = { step: exported(step, { name: 'step', err: 'string', errIsString: true }) };
  kinds.forEach((_kind, at) => {
    functions[`takeR${at}`] = (held) => held.forEach((each) => resources.push(each));
    functions[`giveR${at}`] = (count) => resources.splice(0, count);
  });
  return functions;
}
