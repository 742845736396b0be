! Prints each number of its input in the ways of Fortran, one to a line.
program numbers
    double precision :: x
    integer :: status
    do
        read (*, *, iostat=status) x
        if (status /= 0) exit
        print *, x
        print '(E14.7)', x
        print '(D16.8)', x
        print '(ES14.6)', x
        print '(EN16.5)', x
        print '(G14.6)', x
        print '(E16.7E3)', x
        print '(F14.6)', x
        print '(F0.6)', x
    end do
end program
