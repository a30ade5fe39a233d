// The server does not know where the user has panned to, so a new region is shown through the reset values.
export default (_args, range) => range.setv({start: range.reset_start, end: range.reset_end})
