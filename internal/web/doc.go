// Package web serves the page that shows a lab, and its metrics.
//
// The page is one document that fetches nothing but its own lab's data. Each request needs the token.
// However fast the devices publish, they only ever add to a bounded ring, and the page gets a bounded answer.
package web
