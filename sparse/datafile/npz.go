package datafile

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"regexp"
	"slices"
	"strings"

	"github.com/anita/anita/internal/quote"
	"github.com/anita/anita/sparse"
	"github.com/anita/anita/sparse/internal/magic"
)

// readNPZ reads what scipy.sparse.save_npz wrote, and the labels beside it.
func (f *File) readNPZ() (*sparse.Dataset, error) {
	source, size := io.ReaderAt(f.file), f.size
	if size == 0 {
		data, err := io.ReadAll(f.content)
		if err != nil {
			return nil, err
		}
		source, size = bytes.NewReader(data), int64(len(data))
	}
	x, err := npzMatrix(source, size)
	if err != nil {
		return nil, err
	}
	switch {
	case f.opts.Labels != "":
	case f.opts.NoLabels || f.opts.OptionalLabels:
		return &sparse.Dataset{X: x, ZeroBased: f.opts.ZeroBased}, nil
	default:
		return nil, errors.New("an npz matrix has no labels; name a .npy or text file of them with --labels")
	}
	d, err := readLabels(f.opts.Labels)
	if err != nil {
		return nil, err
	}
	d.X, d.ZeroBased = x, f.opts.ZeroBased
	if err := d.Validate(); err != nil {
		return nil, fmt.Errorf("%s: %w", f.opts.Labels, err)
	}
	return d, nil
}

func npzMatrix(source io.ReaderAt, size int64) (*sparse.Matrix, error) {
	archive, err := zip.NewReader(source, size)
	if err != nil {
		return nil, damaged(magic.Zip, err)
	}
	format, err := member(archive, "format", vectorShape, readStrings)
	if err != nil {
		return nil, err
	}
	shape, err := member(archive, "shape", vectorShape, readNumbers[int64])
	if err != nil {
		return nil, err
	}
	if len(shape) != 2 || slices.Min(shape) < 0 || slices.Max(shape) > sparse.MaxColumns {
		return nil, fmt.Errorf("the matrix must have two dimensions, each of at most %d", sparse.MaxColumns)
	}
	t := triplets{height: int(shape[0]), width: int(shape[1])}
	switch kind := strings.Join(format, ""); kind {
	case "csr":
		t.rows, t.cols, err = readCompressed(archive, t.height)
	case "csc":
		t.cols, t.rows, err = readCompressed(archive, t.width)
	case "coo":
		t.rows, t.cols, err = readCoordinates(archive)
	default:
		err = fmt.Errorf("the matrix is stored as %s; save matrix.tocsr()", quote.Short(kind))
	}
	if err == nil {
		t.val, err = member(archive, "data", vectorShape, func(a *array) ([]float64, error) {
			t.boolean = a.kind == 'b'
			return readNumbers[float64](a)
		})
	}
	if err != nil {
		return nil, err
	}
	return t.matrix()
}

// readCoordinates returns both indices of each entry of a COO matrix. SciPy stores them apart, or as one array.
func readCoordinates(archive *zip.Reader) (rows, cols []int32, err error) {
	if _, err := fs.Stat(archive, "coords.npy"); err != nil {
		rows, errRows := member(archive, "row", vectorShape, readNumbers[int32])
		cols, errCols := member(archive, "col", vectorShape, readNumbers[int32])
		return rows, cols, errors.Join(errRows, errCols)
	}
	coords, err := member(archive, "coords", twoRowsShape, readTwoRows)
	return coords[0], coords[1], err
}

// readCompressed returns both indices of each entry of a matrix that has n pointers to runs of them.
func readCompressed(archive *zip.Reader, n int) (outer, inner []int32, err error) {
	ptr, errPtr := member(archive, "indptr", vectorShape, readNumbers[int64])
	inner, err = member(archive, "indices", vectorShape, readNumbers[int32])
	if err = errors.Join(errPtr, err); err != nil {
		return nil, nil, err
	}
	if len(ptr) != n+1 || ptr[0] != 0 || !slices.IsSorted(ptr) || ptr[n] > int64(len(inner)) {
		return nil, nil, fmt.Errorf("the %d pointers do not fit the shape or the entries; save the matrix again", len(ptr))
	}
	outer = make([]int32, ptr[n])
	for i := range n {
		for k := ptr[i]; k < ptr[i+1]; k++ {
			outer[k] = int32(i)
		}
	}
	return outer, inner, nil
}

func member[T any](archive *zip.Reader, name string, shape *regexp.Regexp, read func(*array) (T, error)) (out T, err error) {
	r, err := archive.Open(name + ".npy")
	if err != nil {
		return out, fmt.Errorf("%w; write the file with scipy.sparse.save_npz, or unzip it if it holds text", err)
	}
	defer r.Close()
	return readArray(r, name+".npy", shape, read)
}
