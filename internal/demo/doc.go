// Package demo is pushlab's main job in one call: a lab, three subscriptions,
// and a capture that shows how their notifications left.
package demo

import "time"

// Duration is how long notifications scroll by.
const Duration = 8 * time.Second
