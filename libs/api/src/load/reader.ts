import type { Diagnostic, Span } from '@keelson/syntax';
import { nearest, shorten } from '@keelson/types';
import type { Part } from '../definition';
import type { Finding } from '../finding';
import { spanInFile } from './scalar-span';
import type { Node } from './tree';

/** The keys that a mapping may have, each with its other names. */
export type Keys<Name extends string> = Record<Name, string[]>;
export type Fields<Name extends string> = Partial<Record<Name, Node>>;

interface Place {
  node?: Node;
  /** The length of what was put before the node's text. */
  shift?: number;
  inner: Map<Part[number], Place>;
}

/** `workerName`, `worker-name` and `WORKER_NAME` are one key. */
export function foldKey(key: string): string {
  return key.toLowerCase().replace(/[-_ ]/g, '');
}

export function isNull(node: Node): boolean {
  return node.kind === 'scalar' && node.value === null;
}

/** Takes values out of a tree, noting every mistake and going on, so all are reported at once. */
export class Reader {
  readonly diagnostics: Diagnostic[] = [];
  /** The name given to each secret that is written in the file. */
  readonly secretNames = new Map<string, string>();
  errors = 0;
  readonly #top: Place = { inner: new Map() };

  constructor(private readonly source: string) {}

  nameSecret(secret: string): string {
    const { secretNames } = this;
    if (!secretNames.has(secret)) secretNames.set(secret, `API_SECRET_${secretNames.size + 1}`);
    return secretNames.get(secret)!;
  }

  refuse(span: Span, message: string, hint?: string): undefined {
    this.errors++;
    this.diagnostics.push({ severity: 'error', message, span, ...(hint && { hint }) });
  }

  warn(span: Span, message: string, hint?: string): void {
    this.diagnostics.push({ severity: 'warning', message, span, ...(hint && { hint }) });
  }

  /** Notes where a part of the definition was written. */
  mark(part: Part, node: Node | undefined, shift = 0): void {
    if (!node) return;
    let place = this.#top;
    for (const step of part) {
      if (!place.inner.has(step)) place.inner.set(step, { inner: new Map() });
      place = place.inner.get(step)!;
    }
    Object.assign(place, { node, shift });
  }

  forget(part: Part): void {
    part
      .reduce((place, step) => place?.inner.get(step), this.#top as Place | undefined)
      ?.inner.clear();
  }

  /** Where in the file a finding belongs. */
  spanOf({ part, span }: Pick<Finding, 'part' | 'span'>): Span {
    let place: Place | undefined = this.#top;
    let around: Span = { from: 0, to: 0 };
    for (const step of part) {
      place = place?.inner.get(step);
      around = place?.node?.span ?? around;
    }
    if (!place?.node || !span) return around;
    const { node, shift = 0 } = place;
    return this.spanWithin(node, { from: span.from - shift, to: span.to - shift });
  }

  spanWithin(node: Node, span: Span): Span {
    return node.kind === 'scalar' ? spanInFile(this.source, node, span) : node.span;
  }

  /** A key whose value is null counts as absent. `open` lets unknown keys pass. */
  fields<Name extends string>(
    node: Node,
    what: string,
    keys: Keys<Name>,
    open = false,
  ): Fields<Name> | undefined {
    if (node.kind !== 'map') return this.refuse(node.span, `${what} must be a mapping`);
    const names = spellings(keys);
    const fields: Fields<Name> = {};
    for (const { key, value } of node.entries) {
      const name = names.get(foldKey(key.text));
      if (name === undefined) {
        if (open || key.text.startsWith('x-')) continue;
        // A missing colon or space makes a value part of its key, and that value may be a secret.
        const word = /^[^\s:=]*/.exec(key.text)![0];
        const meant = nearest(word, Object.keys(keys));
        const hint = meant ? `did you mean \`${meant}\`?` : `it takes ${listOf(Object.keys(keys))}`;
        if (word !== key.text && names.has(foldKey(word))) {
          this.refuse(key.span, `\`${word}\` needs a colon and a space after it`);
        } else this.refuse(key.span, `${what} has no key \`${shorten(word)}\``, hint);
      } else if (fields[name]) this.refuse(key.span, `${what} has \`${name}\` twice`);
      else if (!isNull(value)) fields[name] = value;
    }
    return fields;
  }

  missing(owner: Node, what: string, key: string): undefined {
    const first = owner.kind === 'map' ? owner.entries[0]?.key : undefined;
    return this.refuse((first ?? owner).span, `${what} needs \`${key}\``);
  }

  /** Exactly as written. */
  rawText(node: Node | undefined, what: string): string | undefined {
    if (node === undefined || node.kind === 'scalar') return node?.text;
    return this.refuse(node.span, `${what} must be text`, 'put it in quotes');
  }

  /** Without the space around it. */
  text(node: Node | undefined, what: string): string | undefined {
    const text = this.rawText(node, what)?.trim();
    return text === '' ? this.refuse(node!.span, `${what} is empty`) : text;
  }

  flag(node: Node | undefined, what: string): boolean | undefined {
    if (!node) return undefined;
    return flagOf(node) ?? this.refuse(node.span, `${what} must be true or false`);
  }

  count(node: Node | undefined, what: string): number | undefined {
    if (!node) return undefined;
    if (node.kind === 'scalar' && /^\s*\+?\d{1,15}(?:\.0*)?\s*$/.test(node.text))
      return Number(node.text);
    return this.refuse(node.span, `${what} must be a whole number`);
  }

  list(node: Node | undefined, what: string): Node[] {
    if (!node || node.kind === 'list') return node?.items ?? [];
    return this.refuse(node.span, `${what} must be a list`) ?? [];
  }

  /** A list of words, or one text with commas between them. */
  words(node: Node | undefined, what: string): string[] | undefined {
    if (!node) return undefined;
    return (node.kind === 'list' ? node.items : [node])
      .flatMap((item) => this.rawText(item, what)?.split(',') ?? [])
      .map((word) => word.trim())
      .filter(Boolean);
  }

  /** A mapping whose keys the user chooses. */
  entries(node: Node | undefined, what: string): [name: string, value: Node, key: Node][] {
    if (!node) return [];
    if (node.kind !== 'map') return this.refuse(node.span, `${what} must be a mapping`) ?? [];
    return node.entries.map(({ key, value }) => [key.text, value, key]);
  }
}

export function flagOf(node: Node): boolean | undefined {
  const text = node.kind === 'scalar' ? node.text.trim() : '';
  if (/^(?:true|yes|on)$/i.test(text)) return true;
  return /^(?:false|no|off)$/i.test(text) ? false : undefined;
}

/** Without its undefined fields, so that equal definitions compare as equal. */
export function compact<Value extends object>(value: Value): Value {
  return Object.fromEntries(
    Object.entries(value).filter(([, each]) => each !== undefined),
  ) as Value;
}

function listOf(names: string[]): string {
  return names.map((name) => `\`${name}\``).join(', ');
}

const spellingsOfKeys = new WeakMap<object, Map<string, string>>();

function spellings<Name extends string>(keys: Keys<Name>): Map<string, Name> {
  if (!spellingsOfKeys.has(keys)) {
    const pairs = Object.entries<string[]>(keys).flatMap(([name, others]) =>
      [name, ...others].map((each) => [foldKey(each), name] as const),
    );
    spellingsOfKeys.set(keys, new Map(pairs));
  }
  return spellingsOfKeys.get(keys) as Map<string, Name>;
}
