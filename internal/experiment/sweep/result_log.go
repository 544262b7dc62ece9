package sweep

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
)

// ResultLogFileName is the file name of the result log in a sweep's output directory.
const ResultLogFileName = "runs.jsonl"

// ResultLog stores job results, and appends each to a file so that a sweep can resume. The file is append-only:
// results of other grids and other builds remain available for reuse.
type ResultLog struct {
	// CorruptLineCount counts the lines that hold no valid result, such as one that a crash truncated.
	CorruptLineCount int

	build   string
	file    *os.File
	results map[string]JobResult
}

// OpenResultLog opens or creates the result log in directory. New results are tagged with build.
// If directory is empty, results are kept in memory only.
func OpenResultLog(directory, build string) (*ResultLog, error) {
	resultLog := &ResultLog{build: build, results: map[string]JobResult{}}
	if directory == "" {
		return resultLog, nil
	}
	err := os.MkdirAll(directory, 0o777)
	if err != nil {
		return nil, err
	}
	resultLog.file, err = os.OpenFile(filepath.Join(directory, ResultLogFileName), os.O_RDWR|os.O_APPEND|os.O_CREATE,
		0o666)
	if err != nil {
		return nil, err
	}
	if err := resultLog.load(); err != nil {
		return nil, errors.Join(err, resultLog.Close())
	}
	return resultLog, nil
}

func (b *ResultLog) load() error {
	reader := bufio.NewReader(b.file)
	for {
		line, err := reader.ReadBytes('\n')
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if len(line) == 0 {
			return nil
		}
		var o JobResult
		if json.Unmarshal(line, &o) == nil && len(o.Strategies) > 0 {
			b.results[o.Key] = o
		} else if isFirst := len(b.results)+b.CorruptLineCount == 0; isFirst && !isTruncatedResult(line) {
			return fmt.Errorf("%s was not written by a sweep, and would be changed; move it, or choose another --out",
				b.file.Name())
		} else {
			b.CorruptLineCount++
		}
		if err != nil { // the last line is unterminated, and the next result must start a new line
			_, err = b.file.WriteString("\n")
			return err
		}
	}
}

// isTruncatedResult reports whether line may be a result that a crash truncated.
func isTruncatedResult(line []byte) bool {
	const prefix = `{"key":"`
	line = bytes.TrimSpace(line)
	return !json.Valid(line) && strings.HasPrefix(prefix, string(line[:min(len(line), len(prefix))]))
}

// ListResults returns the stored results of jobs, in the order of jobs.
func (b *ResultLog) ListResults(jobs []Job) (results []JobResult) {
	for _, job := range jobs {
		if o, isStored := b.results[job.Key]; isStored {
			o.Cell = job.Cell // it may have been stored under different but equivalent settings
			results = append(results, o)
		}
	}
	return results
}

func (b *ResultLog) listMissing(jobs []Job) (missing []Job) {
	for _, job := range jobs {
		if _, isStored := b.results[job.Key]; !isStored {
			missing = append(missing, job)
		}
	}
	return missing
}

// CountOtherBuildRuns counts the jobs that have no result, but whose cell and seed another build ran.
// That build's protocols and scoring may differ, so its results are not reused.
func (b *ResultLog) CountOtherBuildRuns(jobs []Job) (count int) {
	type runKey struct {
		Cell
		seed uint64
	}
	ranByOtherBuild := map[runKey]bool{}
	for _, o := range b.results {
		if o.Build != b.build {
			ranByOtherBuild[runKey{o.Cell, o.Seed}] = true
		}
	}
	for _, job := range b.listMissing(jobs) {
		if ranByOtherBuild[runKey{job.Cell, job.Seed}] {
			count++
		}
	}
	return count
}

func (b *ResultLog) add(o JobResult) error {
	o.Build = b.build
	b.results[o.Key] = o
	if b.file == nil {
		return nil
	}
	if err := json.NewEncoder(b.file).Encode(o); err != nil {
		return fmt.Errorf("saving the result of seed %d: %w", o.Seed, err)
	}
	return nil
}

// Close closes the file.
func (b *ResultLog) Close() error {
	if b.file == nil {
		return nil
	}
	return b.file.Close()
}
