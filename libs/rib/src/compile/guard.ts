// A request that is sure to be refused must be refused before any worker acts on it.
import { LIST_TYPE } from '../check/needs';
import type { Scope } from '../check/scope';
import type { RequestNeeds } from '../contract';
import { compileConvert } from '../runtime/convert';
import type { Frame } from '../runtime/frame';
import { inputField, missing, requestPart, type RequestPart } from '../runtime/input';
import { entriesOf } from '../runtime/select';

/** Checks declared query values, and whatever the binding first reads after a call. */
export function compileGuard(scope: Scope, needs: RequestNeeds): (frame: Frame) => void {
  const declared = scope.context.route ? needs.query.filter((each) => each.required) : [];
  const late = [...scope.needs.late].map(({ path, lateTypes }) => ({
    part: path![0] as RequestPart,
    fields: path!.slice(1),
    // A loop also takes an object, which no conversion to a list does.
    converts: [...lateTypes].map((type) =>
      type === LIST_TYPE ? entriesOf : compileConvert(type, scope.definitions),
    ),
  }));
  return (frame) => {
    for (const { name } of declared) {
      const value = inputField(frame, requestPart(frame, 'query'), name);
      if (value.json === undefined) throw missing(frame, value);
    }
    for (const { part, fields, converts } of late) {
      let value = requestPart(frame, part);
      for (const name of fields) value = inputField(frame, value, name);
      for (const convert of converts) convert(frame, value, 0);
    }
    frame.sizeBytes = 0;
  };
}
