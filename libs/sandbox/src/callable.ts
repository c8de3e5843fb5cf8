import { isHandler, type ExportedFunction } from '@keelson/types';
import { compileConverter, type Converter } from './glue/convert';

/** An exported function with its converters. */
export interface Callable {
  exported: ExportedFunction;
  params: Converter[];
  result: Converter | undefined;
  isHandler: boolean;
}

export function callableOf(exported: ExportedFunction): Callable {
  return {
    exported,
    params: exported.params.map((param) => compileConverter(param.type)),
    result: exported.result && compileConverter(exported.result),
    isHandler: isHandler(exported),
  };
}
