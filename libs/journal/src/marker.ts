/**
 * A marker says that a worker has work that no request will bring up again. It is stored before
 * that work is, and whoever owns the worker's shard looks for markers.
 */
export const MARKER = '{"format":1}';
