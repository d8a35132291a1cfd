// Package version says which build of Tenure this is.
package version

import "runtime/debug"

// release is set by `make`, through the linker.
var release string

// Number is the release, or else what Go recorded of the module, which for a checkout names its commit.
func Number() string {
	if info, ok := debug.ReadBuildInfo(); ok && release == "" {
		return info.Main.Version
	}
	return release
}
