// Rib drops the fields that it has no use for, so a misspelt optional one would pass for absent.
import { RibError } from '@keelson/rib';
import {
  didYouMean,
  formatPath,
  getField,
  isJsonObject,
  resultCases,
  shorten,
  tagsOf,
  unwrapSome,
  type Json,
  type Type,
} from '@keelson/types';

type Path = (string | number)[];

export function refuseUnknown(given: object, known: string[], path: Path, advice = ''): void {
  const name = Object.keys(given).find((each) => !known.includes(each));
  if (name === undefined) return;
  const field = formatPath([...path, shorten(name)]);
  const what = path.length > 1 ? 'there is no such field' : 'the function has no such argument';
  throw new RibError('request', `${field}: ${advice || what + didYouMean(name, known)}`, field);
}

/** In every record within a value. What has the wrong shape is left for Rib to refuse. */
export function refuseUnknownFields(type: Type | undefined, value: Json = null, path: Path): void {
  if (!type || typeof value !== 'object' || value === null) return;
  if (type.kind === 'option')
    return refuseUnknownFields(type.inner, unwrapSome(type.inner, value), path);
  const visit = (inner: Type | undefined, step: string | number, item: Json | undefined): void => {
    if (typeof item === 'object') refuseUnknownFields(inner, item, [...path, step]);
  };
  if (!isJsonObject(value)) {
    if (type.kind === 'list') value.forEach((item, at) => visit(type.element, at, item));
    if (type.kind === 'tuple') type.items.forEach((inner, at) => visit(inner, at, value[at]));
  } else if (type.kind === 'union') {
    const tags: unknown[] = tagsOf(type);
    refuseUnknownFields(type.cases[tags.indexOf(getField(value, type.tag))], value, path);
  } else if (type.kind === 'map') {
    for (const [key, item] of Object.entries(value)) visit(type.value, shorten(key), item);
  } else if (type.kind === 'record' || type.kind === 'variant' || type.kind === 'result') {
    const members =
      type.kind === 'record'
        ? type.fields
        : type.kind === 'result'
          ? resultCases(type)
          : type.cases;
    if (type.kind === 'record')
      refuseUnknown(
        value,
        members.map(({ name }) => name),
        path,
      );
    for (const member of members) visit(member.type, member.name, getField(value, member.name));
  }
}
