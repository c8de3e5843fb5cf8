import { isHandler, type ExportedFunction, type Type } from '@keelson/types';
import { compileConverter, type Converter } from './glue/convert';
import { derivedConverter } from './glue/convert-derived';

/** An exported function with its converters. */
export interface Callable {
  exported: ExportedFunction;
  params: Converter[];
  result: Converter | undefined;
  isHandler: boolean;
}

/** `derived` is the same function with the types that its callers see, if those are not its WIT's. */
export function callableOf(exported: ExportedFunction, derived?: ExportedFunction): Callable {
  const converterOf = (carrier: Type, type: Type | undefined): Converter =>
    type ? derivedConverter(type, carrier) : compileConverter(carrier);
  return {
    exported,
    params: exported.params.map(({ type }, at) => converterOf(type, derived?.params[at]!.type)),
    result: exported.result && converterOf(exported.result, derived?.result),
    isHandler: isHandler(exported),
  };
}
