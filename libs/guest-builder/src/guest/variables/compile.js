import * as baseline from './baseline.js';
import * as content from './content.js';
import text from './on-demand.js';
import * as scope from './scope.js';

const MODULES = { '../baseline.js': baseline, '../content.js': content, '../scope.js': scope };

/** The exports of `on-demand/index.js`, which the builder has bundled as CommonJS. */
export function compile() {
  const module = {};
  new Function('require', 'module', `'use strict';${text}`)((path) => MODULES[path], module);
  return module.exports;
}
