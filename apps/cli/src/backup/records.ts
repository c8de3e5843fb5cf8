// What a backup holds: a line of JSON for each record. No record names a prefix, a stream or a
// sequence, so a backup fits any installation. A record comes after all that it refers to.
import { compileCheck } from '@keelson/riap';
import Type, { type Static } from 'typebox';

export const BACKUP_FORMAT = 1;

/**
 * In the order in which they are copied. A row is stored after the rows that it refers to and is
 * removed before them, so each table comes before those that it refers to. Names are the
 * exception, and come last: a name that is still there vouches for the versions copied before it.
 */
export const TABLES = ['api-definitions', 'api-sites', 'component-versions', 'components'] as const;

const worker = {
  component: Type.String({ pattern: '^[0-9a-f-]{36}$' }),
  worker: Type.String({ minLength: 1, maxLength: 1000 }),
};

const SCHEMAS = {
  start: Type.Object({
    type: Type.Literal('start'),
    format: Type.Integer(),
    keelson: Type.String(),
    time: Type.String(),
  }),
  /** A piece of a blob, in base64. The last piece has the blob's name. */
  chunk: Type.Object({
    type: Type.Literal('chunk'),
    data: Type.String(),
    blob: Type.Optional(Type.String()),
  }),
  /** A page of a journal, as it is stored. */
  page: Type.Object({ type: Type.Literal('page'), ...worker, text: Type.String() }),
  /** A row of a table, as it is stored. With no text, it has been removed. */
  row: Type.Object({
    type: Type.Literal('row'),
    table: Type.Enum([...TABLES], { type: 'string' }),
    key: Type.String({ pattern: '^[\\w=-]+(\\.[\\w=-]+)*$', maxLength: 3000 }),
    text: Type.String(),
  }),
  /** The worker has work that no request will bring up. */
  marker: Type.Object({ type: Type.Literal('marker'), ...worker }),
  end: Type.Object({ type: Type.Literal('end'), records: Type.Integer() }),
};

type Records = { [Name in keyof typeof SCHEMAS]: Static<(typeof SCHEMAS)[Name]> };
export type AnyRecord = Records[keyof Records];
export type DataRecord = Records['chunk' | 'page' | 'row' | 'marker'];

const CHECKS = new Map(
  Object.entries(SCHEMAS).map(([name, schema]) => [name, compileCheck(schema, 'field')]),
);

export function checkRecord(value: { type?: unknown } | null): AnyRecord {
  const check = CHECKS.get(String(value?.type));
  if (!check) throw new Error('It is no kind of record');
  return check(value!) as AnyRecord;
}

/** What the commands report. */
export class Contents {
  readonly #live = { components: new Set<string>(), 'api-definitions': new Set<string>() };
  #pages = 0;
  #blobs = 0;

  add(record: DataRecord): void {
    if (record.type === 'page') this.#pages++;
    else if (record.type === 'chunk' && record.blob) this.#blobs++;
    else if (record.type === 'row' && Object.hasOwn(this.#live, record.table)) {
      const keys = this.#live[record.table as 'components' | 'api-definitions'];
      keys[record.text ? 'add' : 'delete'](record.key);
    }
  }

  counts(): Record<string, number> {
    return {
      components: this.#live.components.size,
      api_definitions: this.#live['api-definitions'].size,
      journal_pages: this.#pages,
      blobs: this.#blobs,
    };
  }
}
