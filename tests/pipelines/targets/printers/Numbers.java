// Prints each number of its input in the ways of Java, one to a line.
import java.io.PrintStream;
import java.util.Locale;
import java.util.Scanner;

public class Numbers {
    public static void main(String[] arguments) throws Exception {
        PrintStream out = new PrintStream(System.out, true, "UTF-8");
        Locale[] locales = {Locale.US, Locale.GERMANY, Locale.FRANCE, Locale.forLanguageTag("de-CH")};
        for (Scanner in = new Scanner(System.in); in.hasNext(); ) {
            double x = Double.parseDouble(in.next().replace("nan", "NaN").replace("inf", "Infinity"));
            out.println(x);
            out.println(Double.toHexString(x));
            out.printf(Locale.US, "%e%n", x);
            for (Locale locale : locales) out.printf(locale, "%,.6f%n", x);
        }
    }
}
