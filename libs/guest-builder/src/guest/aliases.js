// Other names of the global object, in Node and in workers of the web.
globalThis.global = globalThis;
globalThis.self ??= globalThis;
