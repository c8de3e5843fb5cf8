// Lets a test write guest code inline. All of WASI is in its scope, and a few short cuts.
import environment from 'wasi:cli/environment@0.2.12';
import exit from 'wasi:cli/exit@0.2.12';
import stdin from 'wasi:cli/stdin@0.2.12';
import stdout from 'wasi:cli/stdout@0.2.12';
import terminal from 'wasi:cli/terminal-stdout@0.2.12';
import clock from 'wasi:clocks/monotonic-clock@0.2.12';
import preopens from 'wasi:filesystem/preopens@0.2.12';
import handler from 'wasi:http/outgoing-handler@0.2.12';
import http from 'wasi:http/types@0.2.12';
import io from 'wasi:io/poll@0.2.12';
import logging from 'wasi:logging/logging@0.1.0-draft';
import random from 'wasi:random/random@0.2.12';
import network from 'wasi:sockets/instance-network@0.2.12';
import lookup from 'wasi:sockets/ip-name-lookup@0.2.12';
import tcp from 'wasi:sockets/tcp-create-socket@0.2.12';

const bytes = (string) => Uint8Array.from(string, (character) => character.charCodeAt(0));
const text = (array) => Array.from(array, (byte) => String.fromCharCode(byte)).join('');
const after = (durationMs) => clock.subscribeDuration(BigInt(durationMs) * 1_000_000n);
const root = () => preopens.getDirectories()[0][0];

/** The error of a WASI function, or else its value. */
function attempt(action) {
  try {
    return action();
  } catch (error) {
    return error.payload ?? (error instanceof Error ? String(error) : error);
  }
}

function readAll(stream) {
  let all = '';
  for (;;) {
    const chunk = attempt(() => stream.blockingRead(65536n));
    if (chunk.tag) return all;
    all += text(chunk);
  }
}

function open(path, how = { create: true }) {
  return root().openAt({ symlinkFollow: true }, path, how, { read: true, write: true });
}

function send(url, { method = 'get', headers = {}, body, timeoutMs } = {}) {
  const [, authority, path] = /^http:\/\/([^/]+)(.*)$/.exec(url);
  const entries = Object.entries(headers).map(([name, value]) => [name, bytes(value)]);
  const request = new http.OutgoingRequest(http.Fields.fromList(entries));
  request.setMethod({ tag: method });
  request.setScheme({ tag: 'HTTP' });
  request.setAuthority(authority);
  request.setPathWithQuery(path);
  const outgoing = body === undefined ? null : request.body();
  const options = new http.RequestOptions();
  if (timeoutMs) options.setFirstByteTimeout(BigInt(timeoutMs) * 1_000_000n);
  const future = handler.handle(request, options);
  if (outgoing) {
    outgoing.write().blockingWriteAndFlush(bytes(body));
    http.OutgoingBody.finish(outgoing, null);
  }
  return future;
}

function receive(future) {
  future.subscribe().block();
  const { tag, val: response } = future.get().val;
  if (tag === 'err') return response.tag;
  return [response.status(), readAll(response.consume().stream())];
}

const wasi = { environment, exit, stdin, stdout, terminal, clock, http, io, logging, random };
const sockets = { network, lookup, tcp };
const shortCuts = { bytes, text, after, root, attempt, readAll, open, send, receive };
const scope = { ...wasi, ...sockets, ...shortCuts };

const execute = (source) => new Function(...Object.keys(scope), source)(...Object.values(scope));

export function evaluate(source) {
  return JSON.stringify(execute(source) ?? null, (_key, value) =>
    typeof value === 'bigint' ? Number(value) : value,
  );
}

export function run() {
  execute(globalThis.main);
}
