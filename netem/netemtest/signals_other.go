//go:build !unix

package netemtest

import "os"

// These signals do not exist on this platform.
var pauseSignal, resumeSignal, lameDuckSignal os.Signal
