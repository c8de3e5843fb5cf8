// Whatever a guest has had a hand in may hold a secret, so it passes through here before it is shown.
import { RiapError } from '@keelson/riap';
import { isJsonObject, type Json } from '@keelson/types';
import type { Component, Conceal, Ports } from './ports';

interface Owner {
  ports: Pick<Ports, 'components'>;
  component: Component;
}

export function concealText({ ports, component }: Owner, text: string): string {
  return ports.components.concealer(component)?.(text) ?? text;
}

export function concealJson({ ports, component }: Owner, value: Json): Json {
  const conceal = ports.components.concealer(component);
  return conceal ? within(value, conceal) : value;
}

export function concealError(owner: Owner, error: unknown): unknown {
  if (!(error instanceof RiapError)) return error;
  const message = concealText(owner, error.message);
  return message === error.message ? error : new RiapError(error.status, message, error.meta);
}

function within(value: Json, conceal: Conceal): Json {
  if (Array.isArray(value)) return value.map((item) => within(item, conceal));
  if (isJsonObject(value)) {
    const fields = Object.entries(value);
    return Object.fromEntries(fields.map(([key, item]) => [conceal(key), within(item, conceal)]));
  }
  if (value === null || typeof value === 'boolean') return value;
  const shown = conceal(String(value));
  return shown === String(value) ? value : shown;
}
