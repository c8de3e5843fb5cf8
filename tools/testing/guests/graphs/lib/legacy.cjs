let visits = 0;

exports.visit = () => ++visits;
