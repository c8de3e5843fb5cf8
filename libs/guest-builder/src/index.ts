export { buildComponent, warmBuilder } from './build-component';
export {
  block,
  comment,
  declarationsOf,
  declarationsPathOf,
  DECLARATIONS_FILE,
  exportsInGuest,
  parameterName,
} from './declarations';
export { writeWhole } from './files';
export { BuildError, type BuildJob, type BuildResult, type Engine } from './job';
export { customSection } from './sections';
export { deriveWit } from './source-interface';
