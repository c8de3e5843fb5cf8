// The types of `client.worker<Api>(…).call`. `Api` has the functions as a guest declares them, and
// these types say what JSON makes of their values.
import type { Json } from '@keelson/types';

type Primitive = string | number | boolean | null;

/** What may be sent for a value of a guest's type. */
export type Sent<Value> = unknown extends Value
  ? unknown
  : Value extends Primitive | undefined
    ? Value
    : Value extends bigint
      ? bigint | number
      : Value extends Date
        ? Date | string
        : Value extends Uint8Array
          ? Uint8Array | readonly number[]
          : { readonly [Key in keyof Value]: Sent<Value[Key]> };

/** What arrives for a value of a guest's type. */
export type Received<Value> = unknown extends Value
  ? Json
  : Value extends Primitive
    ? Value
    : Value extends void
      ? null
      : Value extends bigint
        ? bigint | number
        : Value extends Date
          ? string
          : Value extends Uint8Array
            ? number[]
            : Value extends readonly unknown[]
              ? { -readonly [Key in keyof Value]: Received<Value[Key]> }
              : { -readonly [Key in keyof Value]: ReceivedField<Value[Key]> };

/** A field that is `undefined` is left out. */
type ReceivedField<Value> = Value extends undefined ? undefined : Received<Value>;

type AnyFunction = (...params: never[]) => unknown;

type NamesIn<Holder> = {
  [Key in keyof Holder & string]: Holder[Key] extends AnyFunction ? Key : never;
}[keyof Holder & string];

/** `add`, and `api.add` for a function in an object. */
type FunctionName<Api> = {
  [Key in keyof Api & string]: Api[Key] extends AnyFunction
    ? Key
    : Api[Key] extends Primitive | readonly unknown[]
      ? never
      : `${Key}.${NamesIn<Api[Key]>}`;
}[keyof Api & string];

type FunctionAt<Api, Name> = Name extends keyof Api
  ? Api[Name]
  : Name extends `${infer Outer extends keyof Api & string}.${infer Inner}`
    ? FunctionAt<Api[Outer], Inner>
    : never;

type ParamsOf<Func> = Func extends (...params: infer Params) => unknown
  ? { [At in keyof Params]: Sent<Params[At]> }
  : never;

type ResultOf<Func> = Func extends (...params: never[]) => infer Result
  ? Received<Awaited<Result>>
  : never;

/** With no `Api`, any name and parameters pass, and the caller names the result's type. */
export type Call<Api> = unknown extends Api
  ? <Result = Json>(name: string, ...params: unknown[]) => Promise<Result>
  : <Name extends FunctionName<Api>>(
      name: Name,
      ...params: ParamsOf<FunctionAt<Api, Name>>
    ) => Promise<ResultOf<FunctionAt<Api, Name>>>;
