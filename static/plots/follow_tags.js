// The server does not know where the user has panned to, so it names what to show in the range's tags.
export default (_args, range) => range.setv({start: range.tags[0], end: range.tags[1]})
