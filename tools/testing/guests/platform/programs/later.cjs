exports.later = () => require('path').join('a', '..', require('node:util').format('%d', '7'));
