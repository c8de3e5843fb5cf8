export { buildComponent, warmBuilder } from './build-component';
export { declarationsOf, DECLARATIONS_FILE } from './declarations';
export { writeWhole } from './files';
export { BuildError, type BuildJob, type BuildResult, type Engine } from './job';
export { deriveWit } from './source-interface';
