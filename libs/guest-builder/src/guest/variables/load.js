// Gives a new guest the variables of another version: reads them, migrates them, checks and assigns them.
// A refusal is thrown as a string.
import { compile } from './compile.js';
import { FORMAT } from './content.js';
import { Decoder } from './decode.js';
import { baseline, isTransient, Names, variables } from './scope.js';

export class Load {
  names = new Names();
  decoder;
  /** How many migrations the state has had. */
  had;
  carried = new Map();
  /** The variables that no call changed: a list of the value, which is empty if that is too large. */
  unchanged = new Map();
  /** The objects that callers have handles to. */
  resources = [];
  /** For a variable in a closure, the variable that holds the closure. */
  #owners = new Map();
  #onDemand;

  constructor(migrations) {
    this.migrations = migrations;
  }

  read(records) {
    for (let at = 0; at < records.length; at++) {
      const record = records[at];
      const tag = record[0];
      if (tag === 'start') this.#start(record);
      else if (tag === 'resource') this.resources.push(this.decoder.value(record[1]));
      else if (tag === 'unchanged') {
        const values = record.slice(2).map((each) => this.decoder.value(each));
        this.unchanged.set(record[1], values);
      } else if (tag === 'variable') {
        this.carried.set(record[1], this.decoder.value(record[2]));
        if (record[3]) this.#owners.set(record[1], record[3]);
      } else this.decoder.read(record);
    }
  }

  migrate() {
    if (!this.decoder.inPlace) (this.#onDemand = compile()).migrate(this);
  }

  /** Yields now and then, so that no one call is long. */
  *finish() {
    for (const name of this.carried.keys()) {
      if (isTransient(name, this.#owners.get(name))) this.carried.delete(name);
      else this.#requireVariable(name);
    }
    if (!this.decoder.inPlace) yield* this.#onDemand.moveIn(this, new Decoder(this.names, true));
    if (this.decoder.flaws.size > 0) (this.#onDemand ?? compile()).refuseFlaws(this);
    for (const [name, value] of this.carried) variables.get(name).set(value);
    baseline.shrink();
  }

  #start([, format, had]) {
    const count = this.migrations.length;
    if (format > FORMAT) {
      throw `the variables are in format ${format}, and this build reads ${FORMAT}`;
    }
    if (had > count) {
      throw `the state has had ${had} of \`migrations\`, and the new code has only ${count}. Keep them all; to undo one, add another`;
    }
    this.had = had;
    // Migrations may rename and drop, so they get objects of their own.
    this.decoder = new Decoder(this.names, had === count);
  }

  #requireVariable(name) {
    const [variable, owner] = [variables.get(name), this.#owners.get(name)];
    if (variable && !(variable.isFixed && typeof variable.initial === 'function')) return;
    throw owner
      ? `\`${name}\` has changed inside a closure, which cannot be carried. Take its value in a migration, or mark \`${owner}\` with /** @transient */ in the new code`
      : `\`${name}\` holds state, and the new code has no such variable, or never uses it. Rename or drop it in a migration`;
  }
}
