// Jest starts the largest files first, and a short file can run for minutes. Whole systems go
// first here, so that the run does not end with one of them on one core.
import Sequencer from '@jest/test-sequencer';

const FIRST = [
  /\/(chaos|release|examples|cluster|simulate|engines)\.test\./,
  /\/(tools|apps\/cli)\/|\/(stores|platform|registry|variables)\.test\./,
  /\/libs\/sandbox\/|\/(bounds|generated|limits)\.test\./,
  /./,
];

const rankOf = ({ path }) => FIRST.findIndex((pattern) => pattern.test(path));

export default class extends Sequencer {
  sort(tests) {
    return super.sort(tests).sort((left, right) => rankOf(left) - rankOf(right));
  }
}
