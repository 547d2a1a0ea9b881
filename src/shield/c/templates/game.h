typedef struct {
    double normal[2], offset;
} wb_face;

typedef struct {
    double low[2], high[2];
    wb_face faces[@FACES@];
    wb_interval blocked[@POLYGONS@];
    int ends[@POLYGONS@];
    int face_count, polygon_count;
} wb_plane;
@MEMBERS@
    wb_ball asides[@ASIDES@];
    wb_plane plane;
    int aside_hints[@ASIDES@];
