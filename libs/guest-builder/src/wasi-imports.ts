// The parts of WASI that the modules of `guest/` call. The compilers merge them into their own copy,
// which works only if each type is spelled as it is there, aliases included.
import type { World } from '@keelson/wit';
import { escapeId, VARIABLES_WORLD, variablesPackage } from './variables/wit';

const HTTP_ERRORS = `
    DNS-timeout, DNS-error(DNS-error-payload), destination-not-found, destination-unavailable,
    destination-IP-prohibited, destination-IP-unroutable, connection-refused, connection-terminated,
    connection-timeout, connection-read-timeout, connection-write-timeout, connection-limit-reached,
    TLS-protocol-error, TLS-certificate-error, TLS-alert-received(TLS-alert-received-payload),
    HTTP-request-denied, HTTP-request-length-required, HTTP-request-body-size(option<u64>),
    HTTP-request-method-invalid, HTTP-request-URI-invalid, HTTP-request-URI-too-long,
    HTTP-request-header-section-size(option<u32>), HTTP-request-header-size(option<field-size-payload>),
    HTTP-request-trailer-section-size(option<u32>), HTTP-request-trailer-size(field-size-payload),
    HTTP-response-incomplete, HTTP-response-header-section-size(option<u32>),
    HTTP-response-header-size(field-size-payload), HTTP-response-body-size(option<u64>),
    HTTP-response-trailer-section-size(option<u32>), HTTP-response-trailer-size(field-size-payload),
    HTTP-response-transfer-coding(option<string>), HTTP-response-content-coding(option<string>),
    HTTP-response-timeout, HTTP-upgrade-failed, HTTP-protocol-error, loop-detected,
    configuration-error, internal-error(option<string>),`;

const SERVING = `
    resource incoming-request {
      method: func() -> method;
      path-with-query: func() -> option<string>;
      scheme: func() -> option<scheme>;
      authority: func() -> option<string>;
      headers: func() -> headers;
      consume: func() -> result<incoming-body>;
    }
    resource outgoing-response {
      constructor(headers: headers);
      set-status-code: func(status-code: status-code) -> result;
      body: func() -> result<outgoing-body>;
    }
    resource response-outparam {
      set: static func(param: response-outparam, response: result<outgoing-response, error-code>);
    }`;

const INCOMING_HANDLER = `
  interface incoming-handler {
    use types.{incoming-request, response-outparam};
    handle: func(request: incoming-request, response-out: response-outparam);
  }`;

export const HANDLER_FUNCTION = 'wasi:http/incoming-handler/handle';

/** A world with the runtime's imports, and all that the guest's has, or else an HTTP handler. */
export function wrapperOf(world: World | undefined, version: string, imports: string[]): string {
  const own =
    world === undefined
      ? `export wasi:http/incoming-handler@${version}`
      : `include ${escapeId(world.id)}`;
  return `package keelson:guest-runtime;

world guest {
  ${own};
  include ${VARIABLES_WORLD};
${imports.map((id) => `  import ${id};`).join('\n')}
}

${variablesPackage(world?.functions)}

package keelson:javascript@1.0.0 {
  interface host {
    ask: func(topic: string, question: string) -> string;
    revision: func(current: u32) -> u32;
  }
  interface worker {
    act: func(action: string, about: string, details: string) -> string;
  }
}

package wasi:io@${version} {
  interface error { resource error; }
  interface poll {
    resource pollable;
    poll: func(in: list<borrow<pollable>>) -> list<u32>;
  }
  interface streams {
    use error.{error};
    variant stream-error { last-operation-failed(error), closed }
    resource input-stream {
      blocking-read: func(len: u64) -> result<list<u8>, stream-error>;
    }
    resource output-stream {
      blocking-write-and-flush: func(contents: list<u8>) -> result<_, stream-error>;
    }
  }
}

package wasi:cli@${version} {
  interface environment {
    get-environment: func() -> list<tuple<string, string>>;
    get-arguments: func() -> list<string>;
  }
  interface stdout {
    use wasi:io/streams@${version}.{output-stream};
    get-stdout: func() -> output-stream;
  }
  interface stderr {
    use wasi:io/streams@${version}.{output-stream};
    get-stderr: func() -> output-stream;
  }
}

package wasi:random@${version} {
  interface random {
    get-random-u64: func() -> u64;
    get-random-bytes: func(len: u64) -> list<u8>;
  }
}

package wasi:clocks@${version} {
  interface monotonic-clock {
    use wasi:io/poll@${version}.{pollable};
    type instant = u64;
    now: func() -> instant;
    subscribe-instant: func(when: instant) -> pollable;
  }
}

package wasi:http@${version} {
  interface types {
    use wasi:io/poll@${version}.{pollable};
    use wasi:io/streams@${version}.{input-stream, output-stream};
    variant method { get, head, post, put, delete, connect, options, trace, patch, other(string) }
    variant scheme { HTTP, HTTPS, other(string) }
    variant header-error { invalid-syntax, forbidden, immutable }
    record DNS-error-payload { rcode: option<string>, info-code: option<u16> }
    record TLS-alert-received-payload { alert-id: option<u8>, alert-message: option<string> }
    record field-size-payload { field-name: option<string>, field-size: option<u32> }
    variant error-code {${HTTP_ERRORS}
    }
    type field-key = string;
    type field-name = field-key;
    type field-value = list<u8>;
    type status-code = u16;
    type headers = fields;
    type trailers = fields;
    resource fields {
      from-list: static func(entries: list<tuple<field-name, field-value>>) -> result<fields, header-error>;
      entries: func() -> list<tuple<field-name, field-value>>;
    }
    resource request-options;
    resource outgoing-request {
      constructor(headers: headers);
      body: func() -> result<outgoing-body>;
      set-method: func(method: method) -> result;
      set-path-with-query: func(path-with-query: option<string>) -> result;
      set-scheme: func(scheme: option<scheme>) -> result;
      set-authority: func(authority: option<string>) -> result;
    }
    resource outgoing-body {
      write: func() -> result<output-stream>;
      finish: static func(this: outgoing-body, trailers: option<trailers>) -> result<_, error-code>;
    }
    resource future-incoming-response {
      subscribe: func() -> pollable;
      get: func() -> option<result<result<incoming-response, error-code>>>;
    }
    resource incoming-response {
      status: func() -> status-code;
      headers: func() -> headers;
      consume: func() -> result<incoming-body>;
    }
    resource incoming-body {
      %stream: func() -> result<input-stream>;
    }${world === undefined ? SERVING : ''}
  }${world === undefined ? INCOMING_HANDLER : ''}
  interface outgoing-handler {
    use types.{outgoing-request, request-options, future-incoming-response, error-code};
    handle: func(request: outgoing-request, options: option<request-options>)
      -> result<future-incoming-response, error-code>;
  }
}
`;
}
