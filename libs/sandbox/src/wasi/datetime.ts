export interface Datetime {
  seconds: bigint;
  nanoseconds: number;
}

export function toDatetime(timeMs: number): Datetime {
  return {
    seconds: BigInt(Math.floor(timeMs / 1000)),
    nanoseconds: Math.floor(timeMs % 1000) * 1e6,
  };
}
