package apple

import "unsafe"

// A notification is 19 KB of tokens inside tokens. Copying it at each step would cost more, in the garbage collector,
// than decoding it does. These two share memory instead, so neither side may be changed afterwards.

func asBytes(text string) []byte { return unsafe.Slice(unsafe.StringData(text), len(text)) } //nolint:gosec // see above

func asString(data []byte) string { return unsafe.String(unsafe.SliceData(data), len(data)) } //nolint:gosec // see above
