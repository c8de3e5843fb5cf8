import { describeValue, didYouMean, isJsonObject, shorten, type Json } from '@keelson/types';
import type { Static, TObject } from 'typebox';
import type { TLocalizedValidationError } from 'typebox/error';
import { Compile, type Validator } from 'typebox/schema';
import { RiapError } from './envelope';

/** A check of an object's fields that throws a 400 naming the first at fault. Compiles lazily. */
export function compileCheck<Schema extends TObject>(
  schema: Schema,
  noun: string,
): (value: Record<string, unknown>) => Static<Schema> {
  let validator: Validator | undefined;
  return (value) => {
    for (const name of Object.keys(value)) {
      if (Object.hasOwn(schema.properties, name)) continue;
      const hint = didYouMean(name, Object.keys(schema.properties));
      throw new RiapError(400, `Unknown ${noun} \`${shorten(name)}\`${hint}`);
    }
    validator ??= Compile(schema) as Validator;
    if (validator.Check(value)) return value as Static<Schema>;

    const required: string[] = schema.required ?? [];
    const missing = required.find((name) => value[name] === undefined);
    if (missing) throw new RiapError(400, `Missing required ${noun}: ${missing}`);

    const [error] = validator.Errors(value)[1];
    const path = (error?.instancePath ?? '').split('/').slice(1);
    const given = path.reduce<Json | undefined>(step, value as Json);
    const reason = error ? reasonFor(error) : 'is not valid';
    throw new RiapError(
      400,
      `The ${noun} \`${shorten(path.join('.'))}\` ${reason}, got ${describeValue(given)}`,
    );
  };
}

function reasonFor(error: TLocalizedValidationError): string {
  if (error.keyword === 'enum') return `must be one of ${error.params.allowedValues.join(', ')}`;
  if (error.keyword !== 'type') return error.message;
  const types = [error.params.type].flat();
  return `must be ${/^[aio]/.test(types[0]!) ? 'an' : 'a'} ${types.join(' or ')}`;
}

function step(value: Json | undefined, key: string): Json | undefined {
  if (Array.isArray(value)) return value[Number(key)];
  return isJsonObject(value) ? value[key] : undefined;
}
